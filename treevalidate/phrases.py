"""Small helpers for names and sentences."""

import difflib
import re
from collections.abc import Iterable, Mapping

_DIGITS = re.compile(r"([0-9]+)")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts graph 9 before graph 10."""
    return [(len(part) if at % 2 else 0, part) for at, part in enumerate(_DIGITS.split(name))]


def without_numbers(name: str) -> str:
    """What the names of like groups, such as snapshots, have in common."""
    return _DIGITS.sub("#", name)


def encodable(text: str) -> str:
    """Text that survives UTF-8: bytes of a name in another encoding become `\\xe9`."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "backslashreplace").decode()


def fill(template: str, count: int, details: Mapping[str, object]) -> str:
    """Replace `{count}` and `{detail}`, and choose from `{singular|plural}`. Other braces stay."""

    def replacement(match: re.Match[str]) -> str:
        key = match[1]
        if key == "count" or key in details:
            value = details.get(key, count)
            return f"{value:,}" if type(value) is int else str(value)
        singular, bar, plural = key.partition("|")
        return (singular if count == 1 else plural) if bar else match[0]

    return _PLACEHOLDER.sub(replacement, template)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    *most, last = words
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def did_you_mean(wrong: str, choices: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest choice. Empty if none is near."""
    nearest = difflib.get_close_matches(wrong.lower(), list(choices), n=1, cutoff=0.5)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
