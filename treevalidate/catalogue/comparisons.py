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

COMPARISON_RULES = [
    Rule(
        "compare.unrelated",
        "error",
        "Hardly a halo of the new files is in the source",
        "Fewer than 1 in 20 halos of the smaller side have a partner. Nothing else is then compared.",
        why="The new files were probably made from something else.",
        advice="Check that `--against` names the files that the converter read.",
    ),
    Rule(
        "compare.lost",
        "error",
        "Halos of the source are not in the new files",
        "The examples are rows of the source. The hint says what the lost halos share: a part, whole forests, a bound "
        "on their mass or epoch, or being subhalos. Links that ended with them are not reported too.",
        why="Every statistic would lack them, with no error.",
        advice="See whether the converter read every part, and wrote its last rows. If you cut them on purpose, ignore "
        "this rule.",
    ),
    Rule(
        "compare.added",
        "error",
        "Halos are in the new files more often than in the source, or only there",
        why="They would be counted although the simulation does not have them.",
        advice="See whether a part was converted twice, and whether `--against` names every source.",
    ),
    Rule(
        "compare.link",
        "error",
        "A halo's descendant or host is another halo than in the source",
        "A host is right if any of the source's columns of hosts names it, or a halo above that one.",
        why="The trees are well formed, but they are not the simulation's.",
        advice="See how the converter turns the source's links into its own.",
    ),
    Rule(
        "compare.value",
        "error",
        "A mass, position, velocity or epoch is not the source's",
        "The values are compared in known units. A factor that all halos share may be 1 part in 1,000 from 1, and one "
        "halo may be 1 part in 100,000 from that. Radii are of many kinds, so they count only if they are the source's "
        "own in a wrong unit.",
        why="A reader would get wrong numbers that look plausible.",
        advice="Convert the values, or declare the unit that they are in.",
    ),
    Rule(
        "compare.other-column",
        "warning",
        "Values or links are those of another of the source's columns",
        "The message names that column.",
        why="That may be meant, as when the new format wants another definition of mass.",
        advice="If it is meant, ignore this rule.",
    ),
    Rule(
        "compare.header",
        "error",
        "The cosmology or the box is not the source's",
        why="Readers compute times and densities from them.",
        advice="Copy them from the source, with the box in the unit of the new positions.",
    ),
]

# Like the rules on unreadable files, this makes its entry unchecked, and not invalid.
UNCOMPARED = Rule(
    "compare.unchecked",
    "error",
    "The comparison could not be made",
    "A file cannot be read, the links of a source cannot be followed, or there is no room for the temporary files.",
    why="Nothing is known of whether the conversion is faithful.",
    advice="Mend what the message names. The temporary files go where `TMPDIR` says.",
)
