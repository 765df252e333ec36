"""What people call the columns of a merger tree. A name only suggests a role: the data have to bear it out."""

import re

_SNAPSHOT = "snap|step|output|epoch|slice|frame|dump"
_LINK = "desc|prog|host|parent|next|first|last|main|root|child|prev|head|tail"
# For each role, what its names have, and what they do not. Words are separated by "_", in lower case.
_NAMES = {
    "id": (
        r"(^|_)u?ids?($|_)|id$|index|idx|number|(^|_)nr|tag|key|label|serial|name|uuid",
        rf"{_LINK}|tree|forest|snap|bound|pid",
    ),
    "descendant": (
        r"desc|child|parent|next|head|succ|future|merge|into|target|goes|becomes|heir|later|forward|fate|daughter|(^|_)son|link",
        r"prog|sib|sub_?halo$|host|_u?pid|fof|group|snap|step|scale|num(_|$)|number_of|count|root|final|last|start|offset",
    ),
    "host": (
        r"host|parent|(^|_)u?pid|central|fof|inside|container|owner|primary",
        r"desc|next|prog|num(_|$)|number_of|count|snap|mass",
    ),
    "progenitor": (
        r"prog|ancest|tail|child|prev|earlier|mmp|father|leaf",
        r"next|sib|num(_|$)|number_of|count|^n_?prog|snap|step|prev.*prog|fof|group|sub_?halo$|start|offset",
    ),
    "sibling": (r"next.*prog|sibling|co_?prog", r"snap"),
    "forest": (r"tree|forest|root|graph|family|grove|lineage|final", r"mass|snap|size|count"),
    "snapshot": (rf"{_SNAPSHOT}|level|^n_?out|^i_?out", _LINK),
    "other snapshot": (rf"{_SNAPSHOT}|level", "$^"),
    "expansion factor": (
        r"^a$|^a_|_a$|scale|expansion|a_?exp|^a_?fac",
        rf"{_LINK}|radi|length|mm|half|form|peak|acc|to_a",
    ),
    "redshift": (r"^z$|red_?shift|z_?red|^zz$|^z_?snap", rf"{_LINK}|form|peak|acc|infall"),
    "age": (r"(^|_)age|time|^t$|^t_|gyr", rf"{_LINK}|form|peak|acc|infall|look|dyn|step"),
    "mass": (r"mass|^m$|^m_?(vir|200|500|halo|tot|sub|fof|h$|dm|crit|bound)", rf"{_LINK}|rad|half|type|log|cent|ratio"),
    "whole mass": (r"vir|tot|^mass$|(halo|node)_mass$", "$^"),
    "position": (r"pos|coord|cent(er|re)|xyz|^com$|location|^[xyz]c?$", r"vel|^v|desc|prog"),
    "velocity": (r"vel|^v_?([xyz]c?|xyz)$|^v$", r"disp|max|circ|level|desc|prog"),
    "starts": (r"start|offset|first|begin|ptr|pointer", "$^"),
    "counts": (r"count|len|size|num|^n_?|per_", "$^"),
    "row": (r"row|index|idx|ptr|pointer|offset|pos", "$^"),
    "snapshots": (rf"{_SNAPSHOT}|^[za]_?=?[0-9]", "$^"),
}


def words(name: str) -> str:
    """Tree/DescendantID gives descendant_id."""
    name = name.rpartition("/")[2]
    return re.sub(r"[^a-z0-9]+", "_", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()).strip("_")


def suggests(name: str, role: str) -> bool:
    has, has_not = _NAMES[role]
    return bool(re.search(has, words(name))) and not re.search(has_not, words(name))


def axes_among(names: list[str], role: str) -> tuple[str, ...]:
    """Three names that differ only in x, y and z, or nothing."""
    for name in names:
        for found in re.finditer("[xX]", name):
            letters = "xyz" if found[0] == "x" else "XYZ"
            three = tuple(name[: found.start()] + letter + name[found.end() :] for letter in letters)
            if set(three) <= set(names) and (suggests(name, role) or words(name) == f"{role[0]}x"):
                return three
    return ()
