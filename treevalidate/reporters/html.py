"""One self-contained page, to send to whoever made the file."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from ..phrases import counted
from ..report import Finding, Report
from . import wording
from .svg import draw_branch

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(reports: Sequence[Report]) -> str:
    style = files(__package__).joinpath("page.css").read_text()
    page = "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>treevalidate report</title>\n<style>\n{style}</style>\n</head>\n<body>",
            f"<header><h1>treevalidate report</h1><p>{wording.overview(reports)}</p></header>",
            *(_index(reports) if len(reports) > 1 else ()),
            *(line for number, report in enumerate(reports) for line in _file(number, report)),
            "</body>\n</html>\n",
        ]
    )
    return wording.disarm(page, "&#{};").encode("ascii", "xmlcharrefreplace").decode()


def _text(text: str) -> str:
    return escape(wording.printable(text))


def _badge(word: str) -> str:
    return f'<span class="badge {word}">{word}</span>'


def _index(reports: Sequence[Report]) -> Iterator[str]:
    yield "<nav><ul>"
    for number, report in enumerate(reports):
        link = f'<a href="#file-{number}">{_text(report.file)}</a>'
        yield f'<li>{_badge(report.status)} {link} <span class="quiet">{wording.tally(report)}</span></li>'
    yield "</ul></nav>"


def _file(number: int, report: Report) -> Iterator[str]:
    yield f'<section id="file-{number}"><h2>{_badge(report.status)} {_text(report.file)}</h2>'
    facts = filter(None, [*wording.contents(report), wording.tally(report)])
    yield f'<p class="quiet">{_text(" · ".join(facts))}</p>'
    yield from (f'<p class="caveat">{_text(caveat)}</p>' for caveat in report.caveats)
    for finding in report.findings:
        yield from _finding(finding)
    yield from _folded(f"{counted(len(report.passed), 'rule')} passed", report.passed)
    yield from _folded(f"{len(report.skipped):,} skipped", [f"{each.rule}: {each.reason}" for each in report.skipped])
    yield from _folded(
        "Cosmology", [f"{key} = {wording.show(value)}" for key, value in (report.cosmology or {}).items()]
    )
    yield from _folded(
        "Structure", [f"{'  ' * each.depth}{each.name}  {each.detail}" for each in report.structure or ()]
    )
    yield "</section>"


def _folded(title: str, lines: Sequence[str]) -> Iterator[str]:
    if lines:
        yield f"<details><summary>{title}</summary><pre>" + "\n".join(map(_text, lines)) + "</pre></details>"


def _finding(finding: Finding) -> Iterator[str]:
    yield f'<article class="{finding.severity}"><div class="words">'
    yield f"<h3>{_badge(finding.severity)} {_text(finding.rule)} <code>{_text(finding.path)}</code></h3>"
    yield f"<p>{escape(wording.sentence(finding.message))}</p>"
    if table := wording.example_table(finding):
        yield '<div class="rows"><table>'
        for at, row in enumerate(table):
            tag = "td" if at else "th"
            yield "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        yield "</table></div>"
        if finding.count >= len(table):
            yield f'<p class="quiet">and {finding.count - len(table) + 1:,} more</p>'
    if finding.hint:
        yield f'<p class="hint">{_text(finding.hint)}</p>'
    yield "</div>"
    if finding.branch is not None:
        yield f"<figure>{draw_branch(finding.branch)}<figcaption>The branch around the first row</figcaption></figure>"
    yield "</article>"
