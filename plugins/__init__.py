"""The plugins that ship with treevalidate."""
