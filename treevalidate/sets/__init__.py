"""Compare the parts of one simulation, for `--set`. Each part is read once, by its own check.

`note_taker` runs in that check. Once all the notes are in, `set_report` has them compared.
"""
