"""The machine: its memory and processors, other processes, signals, and files that change or must be written whole."""
