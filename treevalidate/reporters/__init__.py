"""Show finished reports. Each format is a module with `render(reports) -> str`, imported on need."""

FORMATS = ("text", "json", "junit", "github", "html")
