"""What a config file may say, and what to tell a user who wrote something else."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator
from pydantic_core import ErrorDetails

from ..catalogue import SEVERITIES, Severity
from ..findings.phrases import did_you_mean
from ..options import Simulation, UsageError, is_plugin_path, split_names
from ..system.text_files import read_text

_EXPECTED = {
    "strict": "true or false, without quotes",
    "severity": "a table of rule ids and severities",
    "exclude": "a pattern or a list of patterns",
    "simulation": "a table",
    "baseline": "the path of one JSON report, in quotes",
    "tool.treevalidate": "a table",
}
_COMMAND_LINE_ONLY = {"quick", "immediate", "examples", "jobs", "timeout", "scheduler", "verbose", "quiet"}
_COMMAND_LINE_ONLY |= {"no-limits", "output-format", "output-file", "checksum"}
# What a line that is not TOML looks like, and what to do about it. The first that fits is told.
_SLIPS = {
    "[\u00a0\u200b\u202f]": "The line holds a no-break or invisible space, as text from a web page may. Type it again.",
    "^```": "Remove the lines of backticks: they are not part of the file.",
    r"=\s*(?!true|false)(?i:true|false|yes|no|on|off)\s*(#|$)": "Write true or false, in lower case.",
    "[\u201c\u201d\u2018\u2019]": 'Use straight quotes: "like this".',
    r"^[\w.\"-]+\s*:": "Write = between a key and its value.",
    r"=\s*\[?\s*(?!true|false)[A-Za-z*]": 'Put text in quotes: "like this".',
    r'"[^"]*\\': "Write / and not \\ in a path.",
}


class Config(BaseModel):
    """The contents of a config file."""

    model_config = ConfigDict(extra="forbid", strict=True)

    type: str | list[str] = []
    select: str | list[str] = []
    ignore: str | list[str] = []
    exclude: str | list[str] = []
    strict: bool = False
    baseline: str = ""
    severity: dict[str, Severity] = {}
    simulation: dict[str, Any] = {}

    @field_validator("severity", mode="before")
    @classmethod
    def _join_dotted_keys(cls, table: Any) -> Any:
        """Without quotes, TOML reads the key tree.cycle as a table named tree."""
        if not isinstance(table, dict):
            return table
        flat = {}
        for key, value in table.items():
            if isinstance(value, dict):
                flat.update({f"{key}.{name}": severity for name, severity in value.items()})
            else:
                flat[key] = value
        return flat


def read_config(path: Path) -> Config:
    table = _parse(path)
    tools = table.get("tool")
    if path.name == "pyproject.toml" or list(table) == ["tool"]:
        if not isinstance(tools, dict) or "treevalidate" not in tools:
            raise UsageError(f"{path} has no [tool.treevalidate] table")
        table = tools["treevalidate"]
    try:
        config = Config.model_validate(table)
    except ValidationError as failure:
        raise UsageError(f"{path}: {_explain(failure.errors()[0])}") from None
    for key in config.simulation.keys() & Config.model_fields.keys():
        raise UsageError(f"{path}: '{key}' is below the [simulation] heading. Move it above that heading.")
    # A config file may come with downloaded data, and is read without being asked for.
    for name in split_names(config.type):
        if is_plugin_path(name):
            raise UsageError(f"{path}: a config file cannot name code to run. Give -t {name} on the command line.")
    return config


def _parse(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path)
    except OSError as error:
        raise UsageError(f"cannot read the config file {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise UsageError(f"{path}: line {line} is not in UTF-8. Save the file in that encoding.") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}.{_slip(text, str(error))}") from None


def _slip(text: str, complaint: str) -> str:
    """A sentence, with a space before it, on the line that the parser complains of. Empty if no slip fits."""
    place = re.search(r"at line (\d+)", complaint)
    if place is None or complaint.startswith("Cannot"):
        # "Cannot overwrite a value" and its like are about a repeat, on a line that is well formed.
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    return next((f" {advice}" for pattern, advice in _SLIPS.items() if re.search(pattern, line)), "")


def _explain(error: ErrorDetails) -> str:
    key, *inner = [str(each) for each in error["loc"]] or ["tool.treevalidate"]
    if error["type"] == "extra_forbidden":
        return f"unknown key '{key}'.{_instead_of(key)}"
    if key == "severity" and inner:
        if inner[0] in Config.model_fields:
            return f"'{inner[0]}' is below the [severity] heading, so it is read as a rule. Move it above that heading."
        nearest = did_you_mean(str(error["input"]), SEVERITIES)
        return f"the severity of {inner[0]} is {error['input']!r}, but must be error, warning or note.{nearest}"
    return f"'{key}' must be {_EXPECTED.get(key, 'a name or a list of names')}"


def _instead_of(key: str) -> str:
    option = key.replace("_", "-")
    if option in _COMMAND_LINE_ONLY:
        return f" Give --{option} on the command line."
    if key == "treevalidate":
        return " Remove the heading [treevalidate]: the keys stand at the top of the file."
    if key in Simulation._fields:
        return " Put it below the heading [simulation]."
    keys = list(Config.model_fields)
    return did_you_mean(key, keys) or f" The keys are {', '.join(keys)}."
