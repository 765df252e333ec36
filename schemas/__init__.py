"""The built-in formats, one folder each. They are plugins like any other."""
