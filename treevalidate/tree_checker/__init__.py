"""The one tree checker. A format declares a `Tree`, and the checker does the rest.

`declaration` has the words of a `Tree`, and `needs` says which rules they bring. `loading/` turns the file into blocks
of nodes with resolved links, `rules/` judges those, and `mistakes/` finds what a faulty file's writer did.
`tree_validator` is the way in, and `reading` gives the same blocks to `treevalidate.read`.
"""
