"""The rules on the parts of a set of files."""

from .rule import Rule

SET_RULES = [
    Rule(
        "set.missing-part",
        "error",
        "A part of a set of files is absent",
        "There is a gap in the parts' numbers, or there are fewer parts than their headers say.",
        why="Its trees would be left out of every result, with no error.",
        advice="Find or write the part that the message names.",
    ),
    Rule(
        "set.mismatch",
        "error",
        "The parts of a set do not belong together",
        "They differ in type, cosmology, box, units, flags, snapshot table or standard datasets. The odd one out is "
        "blamed.",
        why="Readers often take one part's header for all of them.",
        advice="See whether that part is left from another run, and write it again.",
    ),
    Rule(
        "set.empty",
        "error",
        "No part of a set has any halo",
        "One part may be empty, as a small subvolume is.",
        why="A model that is run on the set would give nothing, with no error.",
        advice="See whether the converter ran to its end.",
    ),
    Rule(
        "set.duplicate-forest",
        "error",
        "The same forest is in two parts",
        why="It would be counted twice.",
        advice="See whether a part was copied, or written by two jobs, and remove the copy.",
    ),
    Rule(
        "set.shared-id",
        "warning",
        "Different forests of two parts have one id",
        "This format numbers its forests through the whole set.",
        why="Readers may confuse the two.",
        advice="Start each part's ids after those of the part before.",
    ),
]
