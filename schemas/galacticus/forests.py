"""The trees of a Galacticus file: the index first, then the links forest by forest."""

from typing import Any

import numpy as np

from treevalidate import Dataset, Validator
from treevalidate.checks import SLICE_RULES
from treevalidate.trees import cut_into_blocks

from .epochs import EpochReader
from .index import Forests, check_index
from .links import Block, LinkChecker
from .models import Root
from .references import check_references
from .strays import report_strays

_NEED_IDS = ("tree.duplicate-id", "tree.crosses-forest")
_NEED_DESCENDANTS = ("tree.descendant-missing", "tree.time-order", "tree.cycle")
_NEED_HOSTS = ("tree.host-missing", "tree.host-cycle", "tree.host-time", "tree.subhalo-flag")
_NEED_LINKS = _NEED_IDS + _NEED_DESCENDANTS + _NEED_HOSTS


class ForestsValidator(Validator):
    model = Root
    rules = (*SLICE_RULES, "index.duplicate-id", "index.reference", "tree.epoch-mismatch", *_NEED_LINKS)

    def validate(self, grp: Any) -> None:
        layout = self.layout
        halos = layout.get("forestHalos")
        contained = layout.get("forestHalos/forestsAreSelfContained")
        needs_index = ("index.reference",) * layout.has("forests") + _NEED_LINKS * (contained == 1)
        nodes = self._any_column()
        index = check_index(self, nodes, needs_index)
        if self.need("forests", rules=["index.reference"]) and index is not None:
            check_references(self, index)
        if not self.need("forestHalos", rules=("tree.epoch-mismatch", *_NEED_LINKS)):
            return
        epochs = EpochReader(self, halos, needed_for=("tree.time-order", "tree.host-time"))
        if not self.need("nodeIndex", "forestsAreSelfContained", rules=_NEED_LINKS, within=halos) or (
            contained and index is None
        ):
            epochs.check_all()
        else:
            self._check_links(epochs, index.in_row_order() if index else None, bool(contained))

    def _any_column(self) -> Dataset | None:
        names = ("nodeIndex", "descendantIndex", "hostIndex", "nodeMass", "expansionFactor", "redshift", "time")
        return next(filter(None, (self.layout.get(f"forestHalos/{name}") for name in names)), None)

    def _check_links(self, epochs: EpochReader, forests: Forests | None, contained: bool) -> None:
        halos = self.layout.get("forestHalos")
        self.need("descendantIndex", rules=_NEED_DESCENDANTS, within=halos)
        self.need("hostIndex", rules=_NEED_HOSTS, within=halos)
        self.need("treesHaveSubhalos", rules=["tree.subhalo-flag"], within=halos)
        checker = LinkChecker(self, halos, epochs)
        if contained and forests is not None:
            edges = cut_into_blocks(forests.stops, self.block_rows).tolist()
            starts = np.concatenate([[0], forests.stops])[edges].tolist()
            blocks = [
                Block(range(starts[at], starts[at + 1]), forests.between(edges[at], edges[at + 1]), scoped=True)
                for at in range(len(edges) - 1)
            ]
        else:
            self.skip(["tree.crosses-forest"], "the forests are not self-contained, so links may cross")
            blocks = [Block(range(checker.ids.rows), forests, scoped=False)] * (checker.ids.rows > 0)
        results = self.map(checker.check, blocks, reads=checker.datasets)
        strays = [each for result in results for each in result]
        elsewhere = contained and forests is not None and len(forests.stops) > 1
        report_strays(self, checker, strays, forests, elsewhere)
