"""Show finished reports. Each format is a module with `render(reports, caveats) -> str`, imported on need.

The `caveats` are those of the whole run. Each report has its own too.
"""

FORMATS = ("text", "json", "junit", "github", "html")
# CSV is a table of the examples, with no place for a verdict or a caveat.
OUTPUT_FORMATS = (*FORMATS, "csv")
