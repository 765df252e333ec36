"""The mistakes that give faulty links: how each is recognised, named and undone. This runs only after a fault.

The first reading leaves `hints` and `symptoms`. Then `mendable` has the nodes read again. Each of the `theories` joins
a mistake of `known` with one of `markers`; `trials` tries them, `choosing` picks one, `doubts` may keep it from being
mended, and `explaining` writes the report. Mistakes in values are in `kernels/diagnoses/` and in physics.
"""
