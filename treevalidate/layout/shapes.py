"""Compare the lengths of sibling datasets.

This runs outside the model, where one field's failure cannot hide another's.
"""

from collections import Counter
from collections.abc import Iterator, Mapping

from ..findings.faults import Cause, Fault
from ..findings.fixes import Fix
from ..hdf5.dataset import Dataset
from ..hdf5.group import GroupHandle
from ..hdf5.records import RecordField
from .vocabulary import ArraySpec, Shape, fits, show_shape

_TRANSPOSED = Cause(
    "transposed",
    "It would fit with its axes swapped, as when Fortran or IDL writes an array: they store columns first. "
    "If so, transpose it when writing.",
)
_CUT_SHORT = "It has only {rows} of {expected} rows. Which ones it lacks cannot be told, so write it again in full."


def wrong_shape(dataset: Dataset, shapes: tuple[Shape, ...], note: str = "", swapped: bool = True) -> Fault:
    swapped &= len(dataset.shape) == 2 and any(fits(shape, dataset.shape[::-1]) for shape in shapes)
    message = f"{dataset.name} has the shape {{shape}}, but must be {' or '.join(map(show_shape, shapes))}{note}"
    details = {"shape": show_shape(dataset.shape)}
    return Fault("layout.shape", dataset.path, message, details=details, causes=[_TRANSPOSED] if swapped else [])


def wrong_length(dataset: Dataset, rule: str, dimension: str, expected: int) -> Fault:
    if not dataset.shape:
        return Fault(rule, dataset.path, f"this is a scalar, but there are {{expected}} {dimension}",
                     details={"expected": expected})  # fmt: skip
    causes = []
    if len(dataset.shape) == 2 and dataset.shape[1] == expected:
        causes.append(_TRANSPOSED)
    elif dataset.rows < expected:
        causes.append(Cause("short", _CUT_SHORT))
    message = f"{{name}} has {{rows}} rows, but there are {{expected}} {dimension}"
    details = {"name": dataset.name, "rows": dataset.rows, "expected": expected}
    return Fault(rule, dataset.path, message, details=details, causes=causes)


def transposing(
    dataset: Dataset, shapes: tuple[Shape, ...], sizes: Mapping[str, int], allowed: Mapping[str, range]
) -> Fix | None:
    """The fix for a misshapen dataset, if with its axes swapped it has a declared shape and its siblings' lengths."""
    if len(dataset.shape) != 2 or isinstance(dataset, RecordField):
        return None
    swapped = dataset.shape[::-1]
    for shape in shapes:
        named = [(name, length) for name, length in zip(shape, swapped, strict=False) if isinstance(name, str)]
        agrees = all(
            sizes.get(name, length) == length and length in allowed.get(name, [length]) for name, length in named
        )
        if agrees and fits(shape, swapped):
            return Fix.transpose(dataset.path)
    return None


def compare_lengths(
    group: GroupHandle,
    datasets: Mapping[str, tuple[Dataset, ArraySpec]],
    allowed: Mapping[str, range],
    sizes: dict[str, int],
    extra_votes: Mapping[str, list[int]],
) -> Iterator[tuple[str, Fault]]:
    """Fill `sizes` by majority, the first declared winning a tie, and blame the odd ones out.

    `extra_votes` are the lengths of undeclared datasets that have a say in a dimension.
    """
    votes: dict[str, list[tuple[str, int, int]]] = {}
    for name, (dataset, array) in datasets.items():
        shape = (array.shape_of(dataset) or array.shapes[0])[: len(dataset.shape)]
        named = [(each, axis, dataset.shape[axis]) for axis, each in enumerate(shape) if isinstance(each, str)]
        if allowed and (fault := _impossible_width(dataset, array, named, allowed, group)):
            yield name, fault
            continue
        for dimension, axis, length in named:
            votes.setdefault(dimension, []).append((name, axis, length))
    blamed = set()
    for dimension, voters in votes.items():
        lengths = [length for _, _, length in voters] + extra_votes.get(dimension, [])
        sizes[dimension] = expected = Counter(lengths).most_common(1)[0][0]
        for name, axis, length in voters:
            dataset, array = datasets[name]
            if length == expected or array.any_length or name in blamed:
                continue
            blamed.add(name)
            if axis == 0:
                yield name, wrong_length(dataset, "layout.shape", dimension, expected)
            else:
                note = f" with the {expected} {dimension} of its siblings"
                yield name, wrong_shape(dataset, array.shapes, note, swapped=False)


def _impossible_width(
    dataset: Dataset,
    array: ArraySpec,
    named: list[tuple[str, int, int]],
    allowed: Mapping[str, range],
    group: GroupHandle,
) -> Fault | None:
    for dimension, _, width in named:
        if (choices := allowed.get(dimension)) is None:
            continue
        # Two halos in three dimensions, transposed, would pass for three in two but for their siblings.
        may_be_transposed = dataset.rows == choices[-1] and width != dataset.rows
        if width not in choices or (may_be_transposed and _lengths_of_columns(group) == {width}):
            note = f" with {choices[0]} to {choices[-1]} {dimension}"
            return wrong_shape(dataset, array.shapes, note, swapped=dataset.rows in choices)
    return None


def _lengths_of_columns(group: GroupHandle) -> set[int]:
    return {each.rows for each in group.datasets() if len(each.shape) == 1}
