"""Rewrite the generated parts of the docs from the declarations: `python -m tests.docs.generate`.

In a page, such a part stands between `<!-- generated: MAKER ARGUMENT -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

from tests.docs.layouts import layout
from tests.docs.reference import public_models, reference
from tests.docs.rules import explained, matrix
from treevalidate.reporters.json import schema

DOCS = Path(__file__).resolve().parents[2] / "docs"
_BLOCK = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n).*?(<!-- end -->)", re.DOTALL)
_MAKERS = {maker.__name__: maker for maker in (explained, layout, matrix, public_models, reference)}


def _fresh_block(block):
    opening, maker, argument, closing = block.groups()
    # Without the blank lines, some renderers take the comments for part of a table.
    return f"{opening}\n{_MAKERS[maker](argument)}\n{closing}"


def fresh_docs():
    """What each page should hold."""
    pages = {page: _BLOCK.sub(_fresh_block, page.read_text()) for page in DOCS.rglob("*.md")}
    return pages | {DOCS / "report.schema.json": schema()}


if __name__ == "__main__":
    for page, text in fresh_docs().items():
        page.write_text(text)
