"""The rules that compare a file with something else: what its simulation is said to be, or its source."""

from .rule import Rule

SIMULATION_RULES = [
    Rule(
        "simulation.mismatch",
        "error",
        "The file states something else than [simulation] does",
        "Its cosmology, box, unit of length, redshifts or number of parts is not the one that the config file, or "
        "`simulation=`, gives.",
        why="The file may be from another run. If its header is wrong, readers will compute wrong times and densities.",
        advice="Find out which of the two is right, and correct the other.",
    ),
]
