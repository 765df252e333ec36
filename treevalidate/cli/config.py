"""Read a config file."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator
from pydantic_core import ErrorDetails

from ..catalogue import SEVERITIES, Severity
from ..exceptions import UsageError
from ..phrases import did_you_mean

# UTF-32 comes first, since its mark begins like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EXPECTED = {"strict": "true or false", "severity": "a table of rule ids and severities"}


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    type: str | list[str] = []
    select: str | list[str] = []
    ignore: str | list[str] = []
    strict: bool = False
    severity: dict[str, Severity] = {}

    @field_validator("severity", mode="before")
    @classmethod
    def _join_dotted_keys(cls, table: Any) -> Any:
        """Without quotes, TOML reads the key tree.cycle as a table named tree."""
        if not isinstance(table, dict):
            return table
        flat = {key: value for key, value in table.items() if not isinstance(value, dict)}
        return flat | {f"{key}.{name}": each for key in table.keys() - flat.keys() for name, each in table[key].items()}


def read_config(path: Path) -> Config:
    try:
        table = tomllib.loads(_decode(path.read_bytes()))
    except OSError as error:
        raise UsageError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}: line {line} is not in UTF-8. Save the file in that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    tools = table.get("tool")
    if path.name == "pyproject.toml" or list(table) == ["tool"]:
        if not isinstance(tools, dict) or "treevalidate" not in tools:
            raise UsageError(f"{path} has no [tool.treevalidate] table")
        table = tools["treevalidate"]
    try:
        return Config.model_validate(table)
    except ValidationError as failure:
        raise UsageError(f"{path}: {_explain(failure.errors()[0])}") from None


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def _explain(error: ErrorDetails) -> str:
    key, *inner = [str(each) for each in error["loc"]] or ["tool.treevalidate"]
    if error["type"] == "extra_forbidden":
        keys = list(Config.model_fields)
        return f"unknown key '{key}'." + (did_you_mean(key, keys) or f" The keys are {', '.join(keys)}.")
    if key == "severity" and inner:
        nearest = did_you_mean(str(error["input"]), SEVERITIES)
        return f"the severity of {inner[0]} is {error['input']!r}, but must be error, warning or note.{nearest}"
    return f"'{key}' must be {_EXPECTED.get(key, 'a name or a list of names' if inner else 'a table')}"
