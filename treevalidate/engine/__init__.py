"""The check of one file. `check` is the way in, and names the steps in order."""
