"""What SAGE stops at or misreads. These follow the readers of sage-home/sage-model."""

from treevalidate import Rule

FORMAT = Rule(
    "sage.format",
    "error",
    "SAGE does not read this format or layout",
    "In HDF5 it reads LHaloTree, Gadget-4, consistent-trees with one dataset for each column, and TreeFrog's forests "
    "once they are sorted, with ids that count 10^12 for each snapshot.",
    why="It stops before the first tree.",
    advice="Convert the trees to one of those.",
)
MISSING = Rule(
    "sage.missing",
    "error",
    "SAGE needs a dataset or attribute that the format leaves optional",
    "It knows only one spelling of each name.",
    why="It stops when it cannot open one, even if the model makes no use of its values.",
    advice="Add it, or rename it as the hint says.",
)
TYPE = Rule(
    "sage.type",
    "error",
    "A dataset or attribute has another type than SAGE expects",
    "SAGE copies the bytes as they are stored, and converts nothing. So the kind, the width and the byte order all "
    "matter, and in `ForestInfo` the order of the fields does too.",
    why="Where it compares the widths, it stops. Anywhere else it takes the bytes for other numbers, without a word.",
    advice="Write it with the type that the message names. `--fix` changes the type wherever no value changes.",
)
HALO_ID = Rule(
    "sage.halo-id",
    "warning",
    "Gadget-4's most-bound ids do not have 32 bits",
    why="SAGE runs, but the `SimulationHaloIndex` of its galaxies then names the wrong particles.",
    advice="Do not match galaxies to halos by that column. If the ids fit in 32 bits, `--fix` changes the type.",
)
FILTER = Rule(
    "sage.filter",
    "warning",
    "A dataset is compressed with a filter that is not a part of HDF5",
    "LZF is one, though h5py reads and writes it.",
    why="SAGE stops, unless that filter is installed as a plugin of HDF5 where it runs.",
    advice="Write the dataset with gzip.",
)
EMPTY = Rule(
    "sage.empty",
    "error",
    "A file or a tree has no halos",
    why="SAGE stops when it comes to it.",
    advice="Leave it out, and number the rest with no gap.",
)
ORDER = Rule(
    "sage.order",
    "error",
    "Gadget-4's trees are not stored in the order of their table",
    why="SAGE ignores `StartOffset` and adds up the lengths, so it would read each tree from the wrong rows.",
    advice="Sort the rows of `TreeTable` by `StartOffset`.",
)
NO_TAIL = Rule(
    "sage.no-tail",
    "error",
    "In TreeFrog's forests, a halo has progenitors but no Tail",
    why="SAGE begins its list of a halo's progenitors at the Tail, and stops if there is none.",
    advice="Set the Tail to the heaviest of the halos whose Head this is.",
)
