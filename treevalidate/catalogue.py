"""What a rule is, and every built-in rule, declared once. `--explain`, `--list-rules` and the docs read this."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Rule:
    """One thing that can be wrong with a file. A plugin declares its own at the top of its module."""

    id: str
    severity: Severity
    summary: str
    explanation: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[^.,\s]+\.[^,]+", self.id):
            raise ValueError(f"a rule id has the form family.name, unlike {self.id!r}")
        if self.severity not in SEVERITIES:
            raise ValueError(f"the severity of {self.id} must be one of {', '.join(SEVERITIES)}")

    @property
    def family(self) -> str:
        return self.id.partition(".")[0]


# These say that the check could not be finished. They make a file unchecked, not invalid.
_UNFINISHED = [
    Rule("file.not-found", "error", "The path does not exist",
         "Check the spelling, the working folder, and that the disk is mounted on this machine."),
    Rule("file.not-hdf5", "error", "The file is empty, or is not HDF5",
         "The message says what it looks like: often a Git LFS pointer, an archive, or the error page of "
         "a failed download."),
    Rule("file.truncated", "error", "The file is shorter than its header says",
         "A copy was interrupted or a disk filled up. The end is lost, so copy or write the file again."),
    Rule("file.unreadable", "error", "The file, or a part of it, cannot be read",
         "Permission is lacking, a writer still has it open or never closed it, or its bytes are damaged. "
         "Damage can also crash the HDF5 library."),
    Rule("file.unknown-type", "error", "No type recognises the file",
         "A type is recognised by the names at the file's root. Name one with -t to see what the file lacks."),
    Rule("file.missing-filter", "error", "A compression filter is not installed",
         "The data may be sound, but cannot be unpacked here. The filters extra (hdf5plugin) adds Blosc, "
         "LZ4, Zstandard and others."),
    Rule("file.limit", "error", "The file is past a size limit",
         "Groups nest over 100 deep, over 1 GiB of values are only a fill value, or one forest would not "
         "fit in memory. Such sizes usually come from a wrong shape. --no-limits lifts them."),
    Rule("file.timeout", "error", "The check made no progress",
         "The file system stalled, a plugin hung, or damage sent the HDF5 library into a loop. --timeout "
         "sets the wait."),
    Rule("file.changed", "error", "The file was replaced, resized, rewritten or removed during its check",
         "What was read may be a mixture of two files, so no verdict is given. Check it again once its "
         "writer has finished."),
    Rule("check.crashed", "error", "A validator raised, or a plugin failed to load",
         "The message names the file and line. The other checks still run, but the file cannot pass."),
    Rule("check.blocked", "error", "An error that is switched off keeps another check from running",
         "Links cannot be followed through a broken index, for example, even if its rule is ignored. Mend "
         "the first error, or accept the gap by ignoring check.blocked too."),
]  # fmt: skip

_JUDGEMENTS = [
    Rule("file.broken-link", "error", "A link to a member of the format leads nowhere, or loops",
         "External targets are looked for relative to the linking file. Move linked files together."),
    Rule("file.missing-source", "error", "The source of a virtual or externally stored dataset is absent",
         "HDF5 would hand a reader fill values without a word. Put the source back beside the file."),
    Rule("file.unwritten", "error", "An essential dataset was created but not filled",
         "A reader gets zeros for these ids, links, masses, epochs, positions or velocities. If a constant "
         "is meant, set it as the dataset's fill value."),
    Rule("file.empty", "note", "The file holds no forests, graphs or halos",
         "A subvolume may be empty, so the file is valid. Regrade this rule if yours never are."),
    Rule("check.idle", "warning", "A plugin did not check what it was written to",
         "None of its validators matched a group, one lost every group to an earlier one, or one stopped for "
         "want of a dataset. The file has not passed that plugin's checks."),
    Rule("file.stray-link", "warning", "A link or source outside the format's members is broken",
         "Readers of the format do not need it, but tools that visit the whole file may fail."),
    Rule("file.link-cycle", "warning", "A group contains itself",
         "It is checked once. Tools that follow links blindly never finish."),
    Rule("layout.missing", "error", "A required group, dataset or attribute is absent",
         "Names are case-sensitive. The hint points to a near miss if there is one."),
    Rule("layout.recommended", "warning", "A recommended group, dataset or attribute is absent",
         "The format allows this, but most readers want it."),
    Rule("layout.kind", "error", "A group stands where a dataset belongs, or the reverse",
         "The name is right, but a reader cannot open it as what it expects."),
    Rule("layout.dtype", "error", "A dataset or attribute holds the wrong kind of value",
         "Ids, counts and offsets are integers, and numbers are not text. Any width and byte order will do."),
    Rule("layout.shape", "error", "A dataset or attribute has the wrong rank or length",
         "Rows are paired by position, so sibling datasets have one length. The majority sets it, and the "
         "odd one out is blamed."),
    Rule("layout.unexpected", "error", "A member stands where the format forbids it",
         "Move it to a place where the format allows extra members."),
    Rule("layout.name", "error", "A name is forbidden by the format",
         "IRATE allows no space in the name of a group."),
    Rule("layout.version", "error", "The format version is unknown, or does not fit the layout",
         "Readers choose the names that they look for by the version."),
    Rule("layout.variant", "warning", "An older or other spelling is used",
         "It is checked as the standard name, but some readers know only that one."),
    Rule("layout.misspelt", "warning", "An extra name is nearly that of an absent optional member or group",
         "Readers will not find it, and its values are not checked."),
    Rule("layout.metadata", "warning", "A descriptive attribute has the wrong type",
         "No reader computes with it, so it does not make the file invalid."),
    Rule("layout.extra-shape", "warning", "An extra dataset does not have one row per item",
         "The format encourages extra datasets to line up with the standard ones."),
    Rule("value.range", "error", "A value is impossible",
         "Masses are not negative; expansion factors, times, boxes and units are above 0; redshifts are "
         "above -1; flags are 0 or 1."),
    Rule("value.not-finite", "error", "An essential value is NaN or infinite",
         "It spreads through every sum that a reader makes of masses, epochs, positions, velocities, "
         "weights or cosmological parameters."),
    Rule("value.placeholder", "warning", "An optional dataset holds NaN or infinity, or was never written",
         "Leave the dataset out if there is nothing to put in it, so that readers do not use it. "
         "Positions or velocities that are 0 throughout, and MEGA's 2^30, count as placeholders too."),
    Rule("value.implausible", "warning", "A value is possible but unlikely",
         "For example h above 2, more baryons than matter, a mass of zero, a negative id or radius, an "
         "expansion factor above 10, or a box 1,000 times as large as every position."),
    Rule("value.outside-box", "warning", "Periodic positions lie outside the box",
         "They were not wrapped, or are in other units than the box."),
    Rule("units.incomplete", "error", "Only part of a unit is given",
         "A reader cannot convert with a factor and no exponents, or with a name and no factor."),
    Rule("units.missing", "warning", "A mass, length, velocity or time has no unit",
         "A reader has to guess it."),
    Rule("units.mismatch", "warning", "A unit's name and its factor disagree",
         "Programs use the factor and people read the name. Only well-known names are compared, to 5%. "
         "A name that ends in /h needs an h exponent of -1, and a plain one an exponent of 0."),
    Rule("index.range", "error", "A slice or row number reaches outside its array",
         "Offsets count from 0. The count is of slices."),
    Rule("index.overlap", "error", "Slices that should be disjoint share rows",
         "A reader would use these rows twice. The count is of rows."),
    Rule("index.gap", "error", "Rows belong to no slice",
         "A reader would drop them silently. The count is of rows."),
    Rule("index.count", "error", "A stored count, sum or summary disagrees with the data",
         "Readers size their arrays by it. It is often left stale when rows are cut."),
    Rule("index.duplicate-id", "error", "Two forests or trees have the same id",
         "This happens when files that each number their own are joined."),
    Rule("index.order", "error", "Rows are not grouped or numbered as the format requires",
         "Readers rely on the order, and would take a halo for one of another generation."),
    Rule("index.scattered", "warning", "Rows that should be together are not",
         "A reader that takes one run of rows per id gets only part of them."),
    Rule("index.reference", "error", "A region reference is dead or selects the wrong rows",
         "References do not survive copying to another file, or rewriting their dataset. Make them again."),
    Rule("tree.duplicate-id", "error", "Two nodes have the same id",
         "A link to that id could mean either. The count is of the rows after the first of each id."),
    Rule("tree.descendant-missing", "error", "A descendant link names no node of the file",
         "The node was cut, the id was damaged in conversion, or 'none' is not written as the format asks."),
    Rule("tree.progenitor-missing", "error", "A progenitor link names no node of the file",
         "The node was cut, or the link holds a catalog id where a row number belongs."),
    Rule("tree.host-missing", "error", "A host link names no node of the file",
         "The host was cut while its subhalo was kept, or a node that hosts itself does not name itself."),
    Rule("tree.crosses-forest", "error", "A link leads into another forest or tree",
         "Readers load one forest at a time, and would not find the node. Linked forests are one forest. "
         "Where ids start again in each forest, a namesake elsewhere is no link, and the link is missing."),
    Rule("tree.time-order", "error", "A descendant is not later than its node, or a progenitor not earlier",
         "Epochs are compared as stored, with no tolerance. A link may skip snapshots."),
    Rule("tree.cycle", "error", "Descendant links form a loop",
         "A reader would follow them for ever. Where epochs are usable, a loop shows as tree.time-order. "
         "The count is of the nodes on loops."),
    Rule("tree.host-cycle", "error", "Following hosts never reaches a node that hosts itself",
         "Subhalos may nest, but the chain has to end. The count is of the nodes whose chain does not."),
    Rule("tree.host-time", "error", "A subhalo and its host are at different epochs",
         "They may differ by one part in 10,000 in expansion factor or time."),
    Rule("tree.epoch-mismatch", "error", "Two epochs of the same rows contradict each other",
         "a(1+z) has to be within 0.001 of 1, and redshift has to fall from one snapshot to the next. Throughout "
         "the file, one snapshot has one redshift, and one redshift one time, to the same tolerance."),
    Rule("tree.unlinked", "warning", "There are later epochs, yet no node has a descendant",
         "That is so in the whole file, or at one epoch, for at least 20 nodes. A reader would start every "
         "history afresh there. The linking was probably skipped, or a snapshot lost."),
    Rule("tree.chain", "error", "A chain of progenitors, or of a group's members, is wrong",
         "It loops, or does not list exactly the nodes that name its head. A reader that walks it would miss "
         "nodes, or never finish."),
    Rule("tree.inconsistent", "error", "A column that repeats what the links say disagrees with them",
         "Readers take such columns as shortcuts, and would get other nodes than by following the links. "
         "Make the column again after any rows are cut or sorted."),
    Rule("tree.subhalo-flag", "warning", "The file says that it has no subhalos, and has some",
         "A reader that trusts the flag treats them as isolated halos."),
    Rule("tree.asymmetric", "warning", "A link is not mirrored by the link back",
         "Walking the graph forwards and backwards gives different histories."),
    Rule("tree.contribution", "error", "A link carries an impossible number of particles",
         "It cannot be negative, or more than the halo at either end has."),
    Rule("catalog.halo-missing", "error", "A tree or galaxy names a halo that its catalog lacks",
         "The catalog was cut or renumbered after the trees were built."),
    Rule("catalog.absent", "warning", "A tree or galaxy names a snapshot that has no halo catalog",
         "Those halos cannot be looked up, by a reader or by this check."),
    Rule("set.missing-part", "error", "A part of a set of files is absent",
         "There is a gap in the parts' numbers, or there are fewer parts than their headers say. Its trees would "
         "be left out of every result, with no error."),
    Rule("set.mismatch", "error", "The parts of a set do not belong together",
         "They differ in type, cosmology, box, units, flags, snapshot table or standard datasets. The odd one out "
         "is blamed."),
    Rule("set.duplicate-forest", "error", "The same forest is in two parts",
         "It would be counted twice. Was a part copied, or written by two jobs?"),
    Rule("set.shared-id", "warning", "Different forests of two parts have one id",
         "This format numbers its forests through the whole set, so readers may confuse the two."),
]  # fmt: skip

CATALOGUE = {rule.id: rule for rule in _UNFINISHED + _JUDGEMENTS}
UNFINISHED = frozenset(rule.id for rule in _UNFINISHED)
