"""Small helpers for names and sentences."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

_DIGITS = re.compile(r"([0-9]+)")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
# From here up, a float's digits are too many to count by eye.
_LARGE = 1e6
_NUMBER = re.compile(r"[0-9][0-9,.]*(e[-+]?[0-9]+)?")
_MORE_PLACES = re.compile(r" \(and in [0-9,]+ more places?\)$")
# The words that change with a count, beside those that gain or lose an "s".
_AGREEING = {"a", "an", "is", "are", "was", "were", "has", "have", "does", "do", "it", "its", "they", "them", "their"}


# Every example of a finding is sorted by its path, and most have the same one.
@lru_cache(maxsize=256)
def natural_order(name: str) -> tuple[tuple[int, str], ...]:
    """A sort key that puts graph 9 before graph 10: of two numbers, the shorter comes first."""
    return tuple((len(part) if part.isdigit() else 0, part) for part in _DIGITS.split(name))


def without_numbers(name: str) -> str:
    """What the names of like groups, such as snapshots, have in common."""
    return _DIGITS.sub("#", name)


def gist(message: str) -> str:
    """Both "1 node names a host" and "2,000 nodes name a host" give "# node name host"."""
    words = _NUMBER.sub("#", _MORE_PLACES.sub("", message)).split()
    return " ".join(word.removesuffix("s") for word in words if word not in _AGREEING)


def encodable(text: str) -> str:
    """Text that survives UTF-8: bytes of a name in another encoding become `\\xe9`."""
    if text.isascii():
        return str(text)
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "backslashreplace").decode()


def show_float(value: float) -> str:
    """Up to 11 digits, in scientific notation if it is large: 0.25, 3.0, 1.5e+12."""
    if math.isfinite(value) and abs(value) >= _LARGE:
        digits, exponent = f"{value:.10e}".split("e")
        return f"{digits.rstrip('0').rstrip('.')}e{exponent}"
    return repr(float(f"{value:.11g}"))


def fill(template: str, count: int, details: Mapping[str, object]) -> str:
    """Replace `{count}` and `{detail}`, and choose from `{singular|plural}`. Other braces stay."""

    def replacement(match: re.Match[str]) -> str:
        key = match[1]
        if key == "count" or key in details:
            return _show_detail(key, details.get(key, count))
        if "|" not in key:
            return match[0]
        singular, plural = key.split("|", 1)
        return singular if count == 1 else plural

    return _PLACEHOLDER.sub(replacement, template)


def _show_detail(key: str, value: object) -> str:
    # A row or an id has no commas, so that it can be pasted into Python.
    if type(value) is int and key not in ("row", "id", "start", "first"):
        return f"{value:,}"
    if isinstance(value, float) and abs(value) >= _LARGE:
        return show_float(value)
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(names: Sequence[str], most: int = 3) -> str:
    """Such as "a, b, c and 97 more"."""
    if len(names) <= most:
        return listed(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    *most, last = words
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def did_you_mean(wrong: str, choices: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest choice. Empty if none is near."""
    nearest = closest(wrong.lower(), choices, likeness=0.5)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def closest(word: str, choices: Iterable[str], likeness: float) -> list[str]:
    """The choice that is most like a word, or none if it is less alike than `likeness`, where 1 is equal."""
    import difflib

    return difflib.get_close_matches(word, list(choices), n=1, cutoff=likeness)
