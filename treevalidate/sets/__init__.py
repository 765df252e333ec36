"""Compare the parts of one simulation. Each part is read once, by its own check, which takes notes on the way.

Take notes:  notes, facts, fingerprints, observer     (where the part is checked)
Compare:     numbering, mismatches, forests, entry    (once all the notes are in)
"""
