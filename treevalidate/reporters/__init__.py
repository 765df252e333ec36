"""Show finished reports. Each format is a module with `render(reports, caveats) -> str`, imported on need.

The `caveats` are those of the whole run. Each report has its own too.
"""

FORMATS = ("text", "json", "junit", "github", "html", "csv")
