"""The rules on names, shapes, values and units."""

from .rule import Rule

CONTENT_RULES = [
    Rule(
        "layout.missing",
        "error",
        "A required group, dataset or attribute is absent",
        "Names are case-sensitive.",
        why="A reader stops when it asks for the name.",
        advice="Add it. If the hint points to a near miss, rename that.",
    ),
    Rule(
        "layout.recommended",
        "warning",
        "A recommended group, dataset or attribute is absent",
        "The format allows this.",
        why="Most readers want it, and have to stop or guess without it.",
        advice="Add it if you have the data.",
    ),
    Rule(
        "layout.kind",
        "error",
        "A group stands where a dataset belongs, or the reverse",
        why="The name is right, but a reader cannot open it as what it expects.",
        advice='Write it as the format\'s page shows. In h5py, `file["a/b"] = values` makes `a` a group.',
    ),
    Rule(
        "layout.dtype",
        "error",
        "A dataset or attribute holds the wrong kind of value",
        "Ids, counts and offsets are integers, and numbers are not text. Any width and byte order will do.",
        why="A reader fails, or converts the values in silence. A float cannot hold a large id exactly.",
        advice="Give the array the right type where it is first read, since a later cast does not bring lost digits "
        "back.",
    ),
    Rule(
        "layout.shape",
        "error",
        "A dataset or attribute has the wrong rank or length",
        "Datasets that describe the same things have one length. The majority sets it, and the odd one out is blamed.",
        why="Rows are paired by position, so a reader would pair the wrong ones or run off the end.",
        advice="Cut or sort all the datasets alike. Write vectors as N rows of 3.",
    ),
    Rule(
        "layout.unexpected",
        "error",
        "A member stands where the format forbids it",
        why="A reader may take it for one of the format's own members, or never find it.",
        advice="Move it to a place where the format allows extra members.",
    ),
    Rule(
        "layout.name",
        "error",
        "A name is forbidden by the format",
        "IRATE allows no space in the name of a group.",
        why="Readers may rely on that.",
        advice="Rename it, with an underscore for each space.",
    ),
    Rule(
        "layout.version",
        "error",
        "The format version is unknown, or does not fit the layout",
        why="Readers choose the names that they look for by the version.",
        advice="State the version whose names the file has.",
    ),
    Rule(
        "layout.variant",
        "warning",
        "An older or other spelling is used",
        "It is checked as the standard name.",
        why="Some readers know only the standard name.",
        advice="Rename it as the hint says.",
    ),
    Rule(
        "layout.misspelt",
        "warning",
        "An extra name is nearly that of an absent optional member or group",
        "This covers groups that are numbered, and the names of the format's other version.",
        why="Readers will not find it, and its values are not checked.",
        advice="Rename it. If it is meant as an extra, give it a name that is less like the standard one.",
    ),
    Rule(
        "layout.uneven",
        "warning",
        "A group lacks a column that most of its like groups have",
        "Like groups are the numbered groups at the root, such as `Tree0` and `Tree1`. A group with no "
        "rows needs no column.",
        why="A reader takes the list of columns from the first group, and stops at one that lacks any of them.",
        advice="See why the writer left it out, and write it. Or drop it from every group.",
    ),
    Rule(
        "layout.metadata",
        "warning",
        "A descriptive attribute has the wrong type",
        "No reader computes with it, so it does not make the file invalid.",
        why="A program that prints or copies it may trip.",
        advice="Write it with the type that the format's page gives.",
    ),
    Rule(
        "layout.extra-shape",
        "warning",
        "An extra dataset does not have one row per item",
        why="A reader cannot tell which node or particle each of its values belongs to.",
        advice="Give it one row for each, or move it to a group of its own.",
    ),
    Rule(
        "value.range",
        "error",
        "A value is impossible",
        "Masses are not negative; expansion factors, times, boxes and units are above 0; redshifts are above -1; "
        "flags are 0 or 1.",
        why="A reader takes it for a real value, and computes nonsense from it.",
        advice="Look for a marker for missing data, such as -99, or for the wrong column. Write real values.",
    ),
    Rule(
        "value.not-finite",
        "error",
        "An essential value is NaN or infinite",
        "That is a mass, epoch, position, velocity, weight or cosmological parameter.",
        why="It spreads through every sum that a reader makes.",
        advice="Find the join or calculation that failed for these rows. Fill them in, or cut them and mend the links "
        "to them.",
    ),
    Rule(
        "value.unfilled",
        "warning",
        "The masses, positions or velocities of some rows were never filled",
        "In 16 or more consecutive rows, the mass, the whole position or the whole velocity is exactly 0. Scattered "
        "massless orphans do "
        "not count, nor do velocities that are 0 in most rows. The physics rules leave these rows out.",
        why="A reader takes the zeros for values, and puts massless halos at the corner of the box.",
        advice="See whether the writer skipped a chunk or a snapshot, or stopped early, and write those rows again.",
    ),
    Rule(
        "value.placeholder",
        "warning",
        "An optional dataset holds NaN or infinity, or was never written",
        "Positions or velocities that are 0 throughout, in 100 or more rows, count too. So does MEGA's 2^30 as a "
        "value of a halo.",
        why="A reader that finds the dataset will use it.",
        advice="Fill it in, or leave the dataset out if there is nothing to put in it.",
    ),
    Rule(
        "value.implausible",
        "warning",
        "A value is possible but unlikely",
        "For example h above 2, more baryons than matter, a mass of zero, a negative id or radius, or an expansion "
        "factor above 10. So is a periodic box 1,000 times as large as every position, in a file of 20 or more "
        "forests.",
        why="It is usually a wrong unit or a placeholder, which a reader takes at face value.",
        advice="Compare it with the simulation's own figures. If it is right, ignore this rule.",
    ),
    Rule(
        "value.outside-box",
        "warning",
        "Periodic positions lie outside the box",
        "They were not wrapped, or are in another unit than the box.",
        why="A reader gets wrong distances, or puts the node in no cell of its grid.",
        advice="Wrap them with `position % box` if they are only just outside. Otherwise mend the unit.",
    ),
    Rule(
        "units.incomplete",
        "error",
        "Only part of a unit is given",
        why="A reader cannot convert with a factor and no exponents, or with a name and no factor.",
        advice="Write every part, even an exponent of 0.",
    ),
    Rule(
        "units.missing",
        "warning",
        "A mass, length, velocity or time has no unit",
        why="A reader has to guess it, and a wrong guess is often off by h or by 1,000.",
        advice="Add the unit, as the format's page shows.",
    ),
    Rule(
        "units.mismatch",
        "warning",
        "A unit's name and its factor disagree",
        "Only well-known names are compared, to 5%. A name that ends in /h needs an h exponent of -1, and a plain one "
        "an exponent of 0. A factor that is already divided by h, with an exponent of 0, is right too.",
        why="Programs use the factor and people read the name, so they get different numbers.",
        advice="Find out which of the two fits the values, and change the other.",
    ),
]
