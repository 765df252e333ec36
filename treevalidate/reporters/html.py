"""One self-contained page, to send to whoever made the file."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from html import escape
from importlib.resources import files

from .. import __version__
from ..catalogue import SEVERITIES
from ..findings.phrases import counted
from ..findings.plots import Plot
from ..report import Branch, Finding, Report, SetReport
from . import wording
from .branch_picture import draw_branch
from .charts import draw_plot, has_data

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
# With more valid files than this, their rows of the opening table are folded away.
_MOST_VALID_IN_VIEW = 20
# A browser is slow to lay out a long table, so more examples than this are folded away as plain text.
_MOST_TABLE_ROWS = 50
# A file's plots take about 200 kB, so only this many entries have theirs drawn.
_MOST_FILES_WITH_PLOTS = 10


def render(reports: Sequence[Report], caveats: Sequence[str] = ()) -> str:
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>treevalidate report</title>\n<style>\n{_style()}</style>\n</head>\n<body>",
        *_body(reports, caveats, f" · {date.today().isoformat()}"),
        "</body>\n</html>\n",
    ]
    return wording.disarm("\n".join(lines), "&#{};").encode("ascii", "xmlcharrefreplace").decode()


def render_for_notebook(reports: Sequence[Report]) -> str:
    """The page as one cell's output, whose style reaches nothing else in the notebook."""
    body = _body(wording.with_few_examples(reports, _MOST_TABLE_ROWS), ())
    # The other classes keep a $ in a name from being taken for the start of a formula.
    opening = '<div class="treevalidate tex2jax_ignore mathjax_ignore">'
    return "\n".join([opening, f"<style>\n{_confined(_style(), 'div.treevalidate')}</style>", *body, "</div>"])


def _style() -> str:
    return files(__package__).joinpath("page.css").read_text()


def _confined(style: str, container: str) -> str:
    """With the container ".x", "body {" gives ".x {", and "th, td {" gives ".x th, .x td {"."""

    def confine(match: re.Match[str]) -> str:
        selectors = [each.strip() for each in match[0].split(",")]
        if selectors[0].startswith("@"):
            return match[0]
        return " " + ", ".join(container if each in (":root", "body") else f"{container} {each}" for each in selectors)

    return re.sub(r"(?<![^{}])[^{}]+(?=\{)", confine, style)


def _body(reports: Sequence[Report], caveats: Sequence[str], dated: str = "") -> list[str]:
    # A set sums up its files, so it comes before them.
    reports = sorted(wording.failures_first(reports), key=lambda report: not isinstance(report, SetReport))
    several = len(reports) > 1
    lines = [
        '<header id="top"><h1>treevalidate report</h1>',
        f"<p>{escape(wording.overview(reports))} · treevalidate {__version__}{dated}</p>",
        *_caveats(caveats),
        *(f"<p>{escape(wording.sentence(each[0].upper() + each[1:]))}</p>" for each in wording.suggestions(reports)),
        "</header>",
    ]
    if several:
        lines += _index(reports)
    plotted = _plotted(reports)
    for number, report in enumerate(reports):
        drawn = [plot for plot in report.plots if number in plotted and has_data(plot)]
        lines.append(f'<section id="file-{number}">')
        if several:
            lines.append('<a class="top" href="#top">all files</a>')
        lines += _file(report, {f"file-{number}-plot-{place}": plot for place, plot in enumerate(drawn)})
        if report.plots and number not in plotted:
            lines.append('<p class="quiet">To see the plots of this file, check it on its own.</p>')
        lines.append("</section>")
    return lines


def _plotted(reports: Sequence[Report]) -> list[int]:
    """The entries whose plots are drawn. Beside those of a set, a file's are drawn only if one shows its finding."""
    has_set = any(isinstance(report, SetReport) and report.plots for report in reports)
    chosen = []
    for number, report in enumerate(reports):
        shown = {rule for plot in report.plots for rule in plot.rules}
        shows_a_finding = any(finding.rule in shown for finding in report.findings)
        if report.plots and (isinstance(report, SetReport) or shows_a_finding or not has_set):
            chosen.append(number)
    return chosen[:_MOST_FILES_WITH_PLOTS]


def _text(text: str) -> str:
    return escape(wording.printable(text))


def _badge(word: str) -> str:
    return f'<span class="badge {word}">{word}</span>'


def _caveats(caveats: Sequence[str]) -> list[str]:
    return [f'<p class="caveat">{_text(each)}</p>' for each in caveats]


def _index(reports: Sequence[Report]) -> Iterator[str]:
    """The files and their rules. The failures come first in `reports`."""
    rows = [_index_row(number, report) for number, report in enumerate(reports)]
    valid = sum(report.ok for report in reports)
    in_view = len(rows) - valid if valid > _MOST_VALID_IN_VIEW else len(rows)
    yield "<nav>"
    yield from _index_table(rows[:in_view])
    if rows[in_view:]:
        yield f"<details><summary>{counted(valid, 'valid file')}{_rules_of_valid_files(reports)}</summary>"
        yield from _index_table(rows[in_view:])
        yield "</details>"
    yield "</nav>"


def _index_table(rows: Sequence[str]) -> list[str]:
    if not rows:
        return []
    return ["<table><tr><th>verdict</th><th>file</th><th>format</th><th>rules broken</th></tr>", *rows, "</table>"]


def _index_row(number: int, report: Report) -> str:
    rules = dict.fromkeys(_rule(each.rule, _grade(each)) for each in report.findings)
    return (
        f'<tr><td>{_badge(report.status)}</td><td><a href="#file-{number}">{_text(report.file)}</a></td>'
        f'<td class="format quiet">{_text(report.title or "")}</td><td>{" ".join(rules)}</td></tr>'
    )


def _grade(finding: Finding) -> str:
    return "accepted" if finding.accepted else finding.severity


def _rule(rule: str, severity: str) -> str:
    return f'<code class="rule {severity}" title="{severity}">{_text(rule)}</code>'


def _rules_of_valid_files(reports: Sequence[Report]) -> str:
    """Such as ", 100 with layout.variant"."""
    files_with: Counter[tuple[str, str]] = Counter()
    for report in reports:
        if report.ok:
            files_with.update({(each.rule, _grade(each)) for each in report.findings})
    gravest_first = sorted(files_with, key=lambda pair: ((*SEVERITIES, "accepted").index(pair[1]), pair[0]))
    return "".join(f" · {files_with[pair]:,} with {_rule(*pair)}" for pair in gravest_first)


def _file(report: Report, plots: Mapping[str, Plot]) -> Iterator[str]:
    """`plots` are by their id in the page."""
    yield f"<h2>{_badge(report.status)} {_text(report.file)}</h2>"
    facts = filter(None, [*wording.contents(report), wording.tally(report), *wording.checksum(report)])
    yield f'<p class="quiet">{_text(" · ".join(facts))}</p>'
    yield from _caveats(wording.remarks(report))
    for finding in report.findings:
        yield from _finding(finding, plots)
    if report.measured:
        yield '<ul class="measured">' + "".join(f"<li>{_text(each)}</li>" for each in report.measured) + "</ul>"
    yield from _plots(report, plots)
    yield from _folded(f"{len(report.fixes):,} mended", wording.fixes(report))
    yield from _folded(f"{counted(len(report.passed), 'rule')} passed", report.passed)
    yield from _folded(f"{len(report.skipped):,} skipped", [f"{each.rule}: {each.reason}" for each in report.skipped])
    cosmology = report.cosmology or {}
    yield from _folded("Cosmology", [f"{key} = {wording.show(value)}" for key, value in cosmology.items()])
    structure = wording.attribute_lines(report.attributes)
    for member in report.structure or ():
        indent = "  " * member.depth
        structure.append(f"{indent}{member.name}  {member.detail}")
        structure += [f"{indent}  {line}" for line in wording.attribute_lines(member.attributes)]
    yield from _folded("Structure", structure)


def _folded(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield f"<details><summary>{title}</summary><pre>" + "\n".join(map(_text, lines)) + "</pre></details>"


def _plots(report: Report, plots: Mapping[str, Plot]) -> Iterator[str]:
    if not plots:
        return
    broken = {finding.rule for finding in report.findings}
    yield '<div class="plots">'
    # Those that show a finding come first.
    for name, plot in sorted(plots.items(), key=lambda item: broken.isdisjoint(item[1].rules)):
        kind = "plot" if broken.isdisjoint(plot.rules) else "plot flagged"
        caption = f"<figcaption>{_text(plot.caption)}</figcaption>" if plot.caption else ""
        yield f'<figure class="{kind}" id="{name}"><h4>{_text(plot.title)}</h4>{draw_plot(plot)}{caption}</figure>'
    yield "</div>"


def _finding(finding: Finding, plots: Mapping[str, Plot]) -> Iterator[str]:
    yield f'<article class="{finding.severity}"><div class="words">'
    badges = f"{_badge(finding.severity)} {_badge('accepted')}" if finding.accepted else _badge(finding.severity)
    yield f"<h3>{badges} {_text(finding.rule)} <code>{_text(finding.path)}</code></h3>"
    yield f"<p>{escape(wording.sentence(finding.message))}</p>"
    yield from _examples(finding)
    if finding.hint:
        yield f'<p class="hint">{_text(finding.hint)}</p>'
    links = [f'<a href="#{name}">{_text(plot.title)}</a>' for name, plot in plots.items() if finding.rule in plot.rules]
    if links:
        yield f'<p class="quiet">See the {"plots" if links[1:] else "plot"}: {" · ".join(links)}</p>'
    if finding.fixable:
        yield f'<p class="hint">{wording.FIXABLE}</p>'
    if finding.left_because:
        yield f'<p class="hint">{escape(wording.why_left(finding))}</p>'
    yield "</div>"
    if finding.branch is not None and finding.branch.nodes:
        yield f"<figure>{draw_branch(finding.branch)}<figcaption>{_caption(finding.branch)}</figcaption></figure>"
    yield "</article>"


def _examples(finding: Finding) -> Iterator[str]:
    table = wording.example_table(finding)
    if not table:
        return
    header, *rows = table
    yield '<div class="rows"><table>'
    yield "<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in header) + "</tr>"
    for row in rows[:_MOST_TABLE_ROWS]:
        yield "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
    yield "</table></div>"
    rest = rows[_MOST_TABLE_ROWS:]
    if rest:
        text = escape("\n".join(wording.aligned([header, *rest])))
        yield f'<details><summary>the next {len(rest):,}</summary><pre class="rest">{text}</pre></details>'
    if wording.not_shown(finding):
        yield f'<p class="quiet">and {wording.not_shown(finding):,} more</p>'


def _caption(branch: Branch) -> str:
    caption = "The branch around the first row, whose node has a ring. What is at fault is red."
    if any(" @" in node.label for node in branch.nodes):
        caption += " A label such as 1 @11 is the id 1 in snapshot 11."
    if any(node.missing for node in branch.nodes):
        caption += " A dashed node was not found."
    return caption
