"""Put the differences into words, as findings with examples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.examples import Shown
from ..findings.faults import Fault
from ..findings.phrases import listed
from ..kernels.arrays import Array
from ..tree_checker.universe import COSMOLOGY, agrees
from .calibration import ROUGH
from .extraction import TableHeader
from .pairs import FEWEST_PAIRS, Difference, Pairs, PairTally
from .places import Finder
from .sides import Side
from .storage import LINKS, row_of
from .unmatched import Unmatched, in_common


def header_faults(new: Side, source: Side) -> Iterator[Fault]:
    """One for each number that differs, with an example for each file in which it does."""
    for name in (*COSMOLOGY, "box"):
        stated = [each for _, header in source.headers if (each := _stated(name, header)) is not None]
        examples = {}
        for file, header in new.headers if stated else ():
            found = _stated(name, header)
            is_right = [
                agrees(found / each, 1) if name == "box" else agrees(found, each)
                for each in stated
                if found is not None
            ]
            if found is not None and not any(is_right):
                examples[file] = {"path": header.paths[name], "file": file, "new": found, "source": stated[0]}
        if not examples:
            continue
        first = next(iter(examples.values()))
        what, unit = ("the box", " comoving Mpc/h") if name == "box" else (name, "")
        details = {"new": f"{first['new']:g}{unit}", "source": f"{first['source']:g}"}
        message, hint = what + " is {new}, but the source's is {source}", "Copy it from the source's header."
        if name == "box":
            hint = "Give the source's box, in the unit of the new file's positions."
        yield Fault(
            "compare.header", str(first["path"]), message, hint, details, len(examples), list(examples.values())
        )


def _stated(name: str, header: TableHeader) -> float | None:
    if name != "box":
        value = getattr(header.universe, name)
    elif header.universe.box_is_guessed or header.universe.known_length() is None:
        value = None
    else:
        value = header.box or None
    return None if value is None else float(value)


def comparable_header(new: Side, source: Side) -> dict[str, bool]:
    """For each number of a header, whether both sides state it."""
    sides = new.header, source.header
    return {name: all(_stated(name, each) is not None for each in sides) for name in (*COSMOLOGY, "box")}


def unmatched_fault(found: Unmatched, side: Side, is_new: bool) -> Fault:
    examples = Finder.of(side).describe(found.first, None)
    columns = [name for name in ("mass", "epoch") if side.has(name)]
    for name in columns:
        key = name if name == "mass" else {"expansion factor": "a"}.get(str(side.epoch_kind), str(side.epoch_kind))
        for example, value in zip(examples, _shown(found.first_halos[name]), strict=True):
            example[key] = value
    if not is_new:
        rule, message = "compare.lost", "{count} of the source's {total} halos {is|are} lost"
        hint = in_common(found, side, "lost")
        if not found.without.count:
            hint = "The source has several halos like each of them, and the new side has fewer."
    elif found.without.count:
        rule, message = "compare.added", "{count} of the {total} new halos {is|are} not in the source, or less often"
        hint = in_common(found, side, "added")
    else:
        rule, message = "compare.added", "{count} of the {total} new halos {is a copy of another|are copies of others}"
        hint = "The source has each of them less often."
    details = {"total": len(side), "facts": hint}
    return Fault(rule, examples[0]["path"], message, hint and "{facts}", details, found.count, examples)


def _shown(values: Array) -> list[Any]:
    """With no more digits than the comparison looks at."""
    with np.errstate(all="ignore"):
        is_huge = np.abs(values) > np.finfo(np.float32).max
        return Shown(values if is_huge.any() else values.astype(np.float32)).as_list()


def merged(differences: Sequence[Difference], headers: Sequence[Fault]) -> tuple[list[Difference], list[Fault]]:
    """A wrong unit of length is one cause, though it shows in the positions, the radii and the box."""
    scales = {each.column: each.alteration.scale for each in differences if each.alteration and each.alteration.scale}
    if "position" not in scales:
        return list(differences), list(headers)
    factor, power = scales["position"]
    also = []
    if "radius" in scales and agrees(scales["radius"][0] / factor, 1) and scales["radius"][1] == power:
        differences = [each for each in differences if each.column != "radius"]
        also.append("the radii")
    for fault in headers:
        example = fault.examples[0]
        if fault.message.startswith("the box") and agrees(example["new"] / example["source"] / factor, 1):
            headers = [each for each in headers if each is not fault]
            also.append("the box")
    kept = []
    for each in differences:
        if also and each.column == "position" and each.alteration is not None:
            hint = f"The same goes for {listed(also)}. {each.alteration.hint or ''}".strip()
            kept.append(each._replace(alteration=replace(each.alteration, hint=hint)))
        else:
            kept.append(each)
    return kept, list(headers)


def difference_fault(difference: Difference, new: Side, source: Side, matched: int) -> Fault:
    column, tally, alteration = difference
    examples = _examples(column, tally.first, new, source)
    subject = f"every {column}" if tally.count == matched > 1 else f"the {column} of {{count}} {{halo|halos}}"
    rule = "compare.link" if column in LINKS else "compare.value"
    details: dict[str, Any] = {"words": alteration and alteration.words}
    if alteration is not None and alteration.is_other_column:
        rule, details["name"] = "compare.other-column", examples[0]["path"].rpartition("/")[2]
        message = "{name} is {words}" if tally.count == matched else "for {count} {halo|halos}, {name} is {words}"
    elif alteration is not None:
        message = subject + " is {words}"
    elif column in LINKS:
        message = subject + " is another halo than in the source"
    elif column == "epoch" and not new.epoch_kind == source.epoch_kind == "expansion factor":
        message = subject + " does not fit any rising table of the source's snapshots"
    else:
        message = subject + " differs from the source's"
    facts = [alteration.hint if alteration else _plain_fact(column, tally)]
    if (
        alteration is not None
        and alteration.scale is not None
        and not alteration.scale[1]
        and 2 * tally.count <= matched
    ):
        # Declaring another unit would make the others wrong.
        facts = []
    if 1 < tally.count < matched:
        for side, (lowest, highest), words in zip((new, source), tally.bounds.tolist(), ("in", "from"), strict=True):
            if part := Finder.of(side).only_part(lowest, highest):
                facts.insert(0, f"They are all {words} {part}.")
    details["facts"] = " ".join(filter(None, facts))
    hint = "{facts}" if details["facts"] else None
    tag = f"{column} {details['words']}"
    return Fault(rule, examples[0]["path"], message, hint, details, tally.count, examples, tag=tag)


def _plain_fact(column: str, tally: PairTally) -> str | None:
    if column in LINKS or tally.count < FEWEST_PAIRS:
        return None
    if tally.widest <= 2 * ROUGH:
        return f"None differs by more than {tally.widest:.2g} of its value."
    new_sum, source_sum, gaps = tally.sums.tolist()
    if abs(new_sum - source_sum) <= min(1e-6 * source_sum, 1e-5 * gaps):
        return "Their sizes add up to the same as the source's, as if they had only changed places."
    return None


def _examples(column: str, pairs: Pairs, new: Side, source: Side) -> list[dict[str, Any]]:
    """Each has the new halo's place, the values of both sides, and its partner's place."""
    own, other = Finder.of(new), Finder.of(source)
    examples = own.describe(pairs.new_address, new.header.names.get(column))
    if column in LINKS:
        targets = _addresses(pairs.source_address, pairs.source[column])
        values = {
            "new": own.labels(_addresses(pairs.new_address, pairs.new[column])),
            "expected": own.labels(other.partners(targets)),
            "source": other.labels(targets),
        }
    else:
        values = {"new": _shown(pairs.new[column]), "source": _shown(pairs.source[column])}
    partners = other.describe(pairs.source_address, source.header.names.get(column))
    values["sourceFile"] = [each["file"] for each in partners]
    values["sourcePath"] = [each["path"] for each in partners]
    values["sourceRow"] = [each["row"] for each in partners]
    for example, row in zip(examples, zip(*values.values(), strict=True), strict=True):
        example.update(zip(values, row, strict=True))
    return examples


def _addresses(of_halos: Array, links: Array) -> Array:
    """Those of the halos that some links lead to, which are in the same batches."""
    return np.where(links >= 0, of_halos - row_of(of_halos) + links, links)
