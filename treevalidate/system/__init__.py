"""The machine: its memory and processors, child processes, progress, and files that change or must be written whole."""
