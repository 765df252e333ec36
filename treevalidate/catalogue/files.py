"""The rules on the file as HDF5, and on the check itself."""

from .rule import Rule

# These say that the check could not be finished. They make a file unchecked, not invalid.
UNFINISHED_RULES = [
    Rule(
        "file.not-found",
        "error",
        "The path does not exist",
        why="Nothing was checked.",
        advice="Check the spelling, the working folder, and that the disk is mounted on this machine.",
    ),
    Rule(
        "file.not-hdf5",
        "error",
        "The file is empty, or is not HDF5",
        "The message says what it looks like: often a Git LFS pointer, an archive, or the error page of a failed "
        "download.",
        why="No HDF5 reader can open it.",
        advice="Fetch or unpack the real file.",
    ),
    Rule(
        "file.truncated",
        "error",
        "The file is shorter than its header says",
        "A copy was interrupted or a disk filled up.",
        why="The end is lost, and HDF5 refuses to open the rest.",
        advice="Copy or write the file again.",
    ),
    Rule(
        "file.unreadable",
        "error",
        "The file, or a part of it, cannot be read",
        "Permission is lacking, a writer still has it open or never closed it, or its bytes are damaged.",
        why="A reader would fail at the same place. Damage can also crash the HDF5 library.",
        advice="Mend the permissions, or wait for the writer. Replace a damaged file from a copy, or write it again.",
    ),
    Rule(
        "file.unknown-type",
        "error",
        "No type recognises the file",
        "A format is recognised by the names at the file's root. A near relative, such as a snapshot or a cutout of "
        "one branch, is named and not checked.",
        why="Without a format there is nothing to check the file against.",
        advice="Name the format with `-t` to see what the file lacks. `-p` shows what it holds.",
    ),
    Rule(
        "file.missing-filter",
        "error",
        "A compression filter is not installed",
        "The data may be sound, but cannot be unpacked here.",
        why="Every reader of the file needs the same filter.",
        advice="Install the `filters` extra (hdf5plugin), which adds Blosc, LZ4, Zstandard and others. Or write the "
        "file with gzip.",
    ),
    Rule(
        "file.limit",
        "error",
        "The file is past a size limit",
        "Groups nest over 100 deep, over 1 GiB of values are only a fill value, or one forest would not fit in memory.",
        why="Such sizes usually come from a wrong shape, and would exhaust a reader's time or memory.",
        advice="Check the shape. If it is meant, `--no-limits` lifts the limits.",
    ),
    Rule(
        "file.timeout",
        "error",
        "The check made no progress",
        "The file system stalled, a plugin hung, or damage sent the HDF5 library into a loop.",
        why="A reader may hang at the same place.",
        advice="Try again. On a slow file system, lengthen the wait with `--timeout`.",
    ),
    Rule(
        "file.changed",
        "error",
        "The file was replaced, resized, rewritten or removed during its check",
        why="What was read may be a mixture of two files, so no verdict is given.",
        advice="Check it again once its writer has finished.",
    ),
    Rule(
        "check.crashed",
        "error",
        "A validator raised, or a plugin failed to load",
        "The message names the file and line. The other checks still run.",
        why="Whatever that validator checks was not checked, so the file cannot pass.",
        advice="Mend the plugin. If the line is in treevalidate itself, report it as a bug.",
    ),
    Rule(
        "check.blocked",
        "error",
        "An error that is switched off keeps another check from running",
        "Links cannot be followed through a broken index, for example, even if its rule is ignored.",
        why="Otherwise, ignoring one rule would switch others off in silence.",
        advice="Mend the first error, or accept the gap by ignoring `check.blocked` too.",
    ),
]

FILE_RULES = [
    Rule(
        "file.broken-link",
        "error",
        "A link to a member of the format leads nowhere, or loops",
        "This is an HDF5 soft or external link. An external target is looked for relative to the linking file.",
        why="A reader cannot open that group or dataset.",
        advice="Move linked files together, or write the link again with a relative path.",
    ),
    Rule(
        "file.missing-source",
        "error",
        "The source of a virtual or externally stored dataset is absent",
        why="HDF5 would hand a reader fill values without a word.",
        advice="Put the source back beside the file.",
    ),
    Rule(
        "file.unwritten",
        "error",
        "An essential dataset was created but not filled",
        "Some or all of its rows were never written.",
        why="A reader gets zeros for these ids, links, masses, epochs, positions or velocities.",
        advice="See whether the writer ran to its end. If a constant is meant, set it as the dataset's fill value.",
    ),
    Rule(
        "file.empty",
        "note",
        "The file holds no forests, graphs or halos",
        "A subvolume may be empty, so the file is valid.",
        why="A converter that wrote nothing leaves the same file.",
        advice="If your files are never empty, make this rule an error under `[severity]` in the config file.",
    ),
    Rule(
        "check.idle",
        "warning",
        "A plugin did not check what it was written to check",
        "None of its validators matched a group, one lost every group to an earlier one, or one stopped for want of a "
        "dataset.",
        why="The file has not passed that plugin's checks, though it may be called valid.",
        advice="Compare the plugin's names with those that `-p` shows. The hint points to a near miss.",
    ),
    Rule(
        "file.stray-link",
        "warning",
        "A link or source outside the format's members is broken",
        why="Readers of the format do not need it, but tools that visit the whole file may fail.",
        advice="Delete the link, or put its target back.",
    ),
    Rule(
        "file.relative-link",
        "warning",
        "An external link works only from one working folder",
        "A writer that is given an output folder may store it in its links, so that `out/forest.h5` links to "
        "`out/forest_0.h5`. The file of that name beside the linking file is checked.",
        why="HDF5 finds the target only if the reader is started in the folder that the writer ran in.",
        advice="Make the link again with the file's name alone.",
    ),
    Rule(
        "file.link-cycle",
        "warning",
        "A group contains itself",
        "The group is checked once.",
        why="Tools that follow HDF5 links blindly never finish.",
        advice="Delete the link that leads back up.",
    ),
]
