"""Algorithms on plain numpy arrays, such as the hash join and the search for loops. They know no file or format."""
