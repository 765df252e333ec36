"""Merger trees: their links among themselves, and to the catalogs."""

from typing import Any

import numpy as np

from treevalidate import Column, Validator
from treevalidate.checks import check_sum, check_unique
from treevalidate.trees import signed

from . import lookup
from .halos import Halos
from .models import MergerTrees

_LINK_RULES = ("tree.descendant-missing", "tree.crosses-forest", "tree.time-order", "tree.cycle")
_BYTES_PER_HALO = 80


class MergerTreesValidator(Validator):
    groupname = "MergerTrees"
    model = MergerTrees
    rules = ("index.count", "index.duplicate-id", "tree.duplicate-id", *_LINK_RULES, *lookup.RULES)

    def validate(self, grp: Any) -> None:
        layout = self.layout
        self.summarise(trees=layout.sizes.get("trees", 0))
        if self.need("TreeID", rules=["index.duplicate-id"]):
            check_unique(self, "index.duplicate-id", self.read("TreeID"), "tree")
        self._divided = self.need("HalosPerTree", "HaloID", rules=["index.count", "tree.crosses-forest"])
        if self._divided and (broken := check_sum(self, layout.get("HalosPerTree"), layout.get("HaloID"))):
            self.skip(["tree.crosses-forest"], f"{layout.path_of('HalosPerTree')} is broken ({broken})", broken)
            self._divided = False
        if self.need("HaloID", "HaloSnapshot", rules=["tree.duplicate-id", *_LINK_RULES, *lookup.RULES]):
            names = ["HaloID", "HaloSnapshot"]
            if self.need("DescendentID", "DescendentSnapshot", rules=_LINK_RULES):
                names += ["DescendentID", "DescendentSnapshot"]
            self.defer(self._check_halos, names, cost=layout.get("HaloID").rows * 400)
            self._limits = {name: layout.get(name).take_limits() for name in names}

    def _check_halos(self, names: list[str]) -> None:
        dataset = self.layout.get("HaloID")
        self.reserve(dataset.rows * _BYTES_PER_HALO, dataset.path)
        halos = Halos(self, self._whole("HaloID"), self._whole("HaloSnapshot"))
        if self._divided:
            halos.tree_stops = np.cumsum(signed(self._whole("HalosPerTree").values))
            halos.tree_ids = self._whole("TreeID").values if self.layout.get("TreeID") else None
        index = halos.check_ids()
        if "DescendentID" in names:
            with self.attempt(_LINK_RULES):
                halos.check_links(index, self._whole("DescendentID"), self._whole("DescendentSnapshot"))
        del index
        if not self.layout.has("HaloCatalogName") or self.need("HaloCatalogName", rules=lookup.RULES):
            name = self.layout.get("HaloCatalogName") or None
            used = halos.numbers.values >= 0
            lookup.check_in_catalogs(
                self, halos.snapshots, halos.ids, halos.numbers, used, "{row names|rows name}", name, halos.grouped
            )

    def _whole(self, name: str) -> Column:
        dataset = self.layout.get(name)
        return self.read(dataset, range(dataset.rows), self._limits.get(name, ()))
