"""The report for programs, and its JSON Schema."""

import json
from collections.abc import Sequence

from .. import __version__
from ..report import ComparisonReport, Report, Reports
from .wording import disarm, files_and_sets


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    files, joint = files_and_sets(reports)
    sets = [each for each in joint if not isinstance(each, ComparisonReport)]
    comparisons: list[Report] = [each for each in joint if isinstance(each, ComparisonReport)]
    whole = Reports(tool=__version__, files=files, sets=sets, comparisons=comparisons, caveats=list(caveats))
    # In ASCII, so that it is the same JSON in any locale.
    document = json.dumps(whole.model_dump(), indent=2, allow_nan=False)
    return disarm(document, "\\u{:04x}") + "\n"


def schema() -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | Reports.model_json_schema(mode="serialization"), indent=2) + "\n"
