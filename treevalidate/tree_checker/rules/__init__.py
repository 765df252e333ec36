"""The rules that hold for any tree. `judge` runs them on one block. They know no format."""
