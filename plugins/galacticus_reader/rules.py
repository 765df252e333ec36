"""What Galacticus stops at or misreads. These follow its importer, with the default settings."""

from treevalidate import Rule

MISSING = Rule(
    "reader.missing",
    "error",
    "Galacticus needs a member that the format leaves optional",
    "These are `cosmology`, `units`, `haloMassesIncludeSubhalos`, `hostIndex` and `nodeMass`.",
    why="Its importer stops without them.",
    advice="Add it. In a file with no subhalos, `hostIndex` is a copy of `nodeIndex`.",
)
SPELLING = Rule(
    "reader.spelling",
    "error",
    "A dataset has a name that Galacticus does not look for",
    "It opens only `descendantIndex`, `particleIndexStart` and `particleIndexCount`. It takes weights only from "
    "`forestWeight`, or in version 1 from `treeWeight`.",
    why="It stops without the links, and ignores the weights and the particles without a word.",
    advice="Rename the dataset as the hint says.",
)
TYPE = Rule(
    "reader.type",
    "error",
    "A dataset or attribute has a type that Galacticus does not read",
    "Flags, exponents, `formatVersion`, `firstNode` and `numberOfNodes` must be int32 or int64. Ids, links and the "
    "slices of particles may also be uint32. Every other number must be float32 or float64.",
    why="It stops at such a dataset. It leaves such an attribute unset without a word, and goes on with whatever was "
    "in memory.",
    advice="Write `-1` and not `-1.0` for an exponent, `1` and not `True` for a flag, and `1000.0` and not `1000` for "
    "a unit. `--fix` changes the type wherever no value changes.",
)
FILTER = Rule(
    "reader.filter",
    "warning",
    "A dataset is compressed with a filter that is not a part of HDF5",
    "LZF is one, though h5py reads and writes it.",
    why="Galacticus stops, unless that filter is installed as a plugin of HDF5 where it runs.",
    advice="Write the dataset with gzip.",
)
EMPTY_FOREST = Rule(
    "reader.empty-forest",
    "error",
    "A forest has no nodes",
    why="Galacticus stops when it comes to that forest.",
    advice="Leave it out of every dataset of `forestIndex`.",
)
CROSSING = Rule(
    "reader.self-contained",
    "error",
    "The forests are not self-contained",
    "The file has `forestsAreSelfContained = 0`.",
    why="Galacticus reads one forest at a time, and refuses such a file.",
    advice="Join the forests that are linked, and set the attribute to 1.",
)
WEIGHT = Rule(
    "reader.weight",
    "error",
    "A simulation's forests have no weight",
    "The file has a `simulation` group, but neither `forestWeight` nor `boxSize`.",
    why="Galacticus gives each forest a weight of 1, so densities come out wrong.",
    advice="Add `boxSize` if the file holds every forest of the box, and otherwise `forestWeight`.",
)
DEFAULT_WEIGHT = Rule(
    "reader.default-weight",
    "warning",
    "Forests that are not from a simulation have no weight",
    why="Galacticus gives each a weight of 1, which suits only trees that stand for no volume.",
    advice="If you want densities or mass functions, add `forestWeight`.",
)
BOX = Rule(
    "reader.box",
    "warning",
    "Positions are taken to be periodic, but there is no box",
    "Galacticus takes them to be so unless `positionsArePeriodic` is 0.",
    why="It wraps the distance between two merging halos into the box. It stops if `simulation` has no `boxSize`, and "
    "without that group it divides by a box of 0.",
    advice="Add `boxSize`, or set `positionsArePeriodic` to 0. A run that sets `presetPositions` and `presetOrbits` to "
    "false needs neither.",
)
UNITS = Rule(
    "reader.units",
    "error",
    "A unit that Galacticus needs is absent or unsupported",
    "It always needs a unit of mass. It needs one of length for weights, a box or radii, those of length and velocity "
    "for positions or angular momenta, and one of time for times, which must not scale with a.",
    why="Its importer stops otherwise.",
    advice="Write all three attributes of each unit, and store physical times.",
)
ZERO_MASS = Rule(
    "reader.zero-mass",
    "error",
    "A node has a mass of zero",
    why="Galacticus stops at a host, or at the first node of a subhalo, whose mass is not positive.",
    advice="Give these nodes a mass, or cut them and mend the links to them.",
)
NEGATIVE_ID = Rule(
    "reader.negative-id",
    "error",
    "A node has a negative id",
    why="Galacticus stops at a negative `hostIndex`, and takes any negative `descendantIndex` to mean none.",
    advice="Number the nodes from 0 or above, and change the links to match.",
)
HUGE_ID = Rule(
    "reader.huge-id",
    "error",
    "An id does not fit a signed 64-bit integer",
    why="Galacticus stops at ids of the type uint64, and no type that it reads can hold these.",
    advice="Renumber the nodes or forests below 2^63.",
)
NOT_FINITE = Rule(
    "reader.not-finite",
    "warning",
    "A radius, spin or angular momentum is NaN or infinite",
    why="A run fails if its settings take that property from the file.",
    advice="Fill the values in, or leave the dataset out and let Galacticus compute the property.",
)
COINCIDENT = Rule(
    "reader.coincident",
    "warning",
    "Two halos merge from exactly the same position",
    why="No orbit follows from their positions. Galacticus draws one at random, or stops if `presetOrbitsSetAll` is "
    "false.",
    advice="See whether the halo finder reported one halo twice, and drop the copy.",
)
SETTING = Rule(
    "reader.setting",
    "note",
    "Galacticus needs a setting changed to run on this file",
    "By default it takes positions, velocities, radii, angular momenta, subhalos and their particles from the file.",
    why="It stops if the file lacks one of them, or if it cannot fit a profile to a half-mass radius.",
    advice="Put the settings that the hint names under `mergerTreeConstructor` in the parameter file, or add the data.",
)
