"""Merger trees: their links among themselves, and to the catalogs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from treevalidate import Column, Limit, Validator
from treevalidate.checks import check_sum, check_unique
from treevalidate.trees import signed

from . import lookup
from .halos import Halos
from .models import MergerTrees

_LINK_RULES = ("tree.descendant-missing", "tree.crosses-forest", "tree.time-order", "tree.cycle")
_BYTES_PER_HALO = 80
_COST_PER_HALO = 400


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
        if not self.need("HaloID", "HaloSnapshot", rules=["tree.duplicate-id", *_LINK_RULES, *lookup.RULES]):
            return
        names, cost = ["HaloID", "HaloSnapshot"], layout.get("HaloID").rows * _COST_PER_HALO
        if self.need("DescendentID", "DescendentSnapshot", rules=_LINK_RULES):
            names += ["DescendentID", "DescendentSnapshot"]
        self.reserve(layout.get("HaloID").rows * _BYTES_PER_HALO, layout.path)
        self._limits = {name: layout.get(name).take_limits() for name in names}
        self.defer(self._check_links, names, cost)
        if not layout.has("HaloCatalogName") or self.need("HaloCatalogName", rules=lookup.RULES):
            # Apart from the links, so that two workers can share the longest part of the check.
            self.defer(self._check_catalogs, layout.get("HaloCatalogName") or None, cost)

    def _check_links(self, names: list[str]) -> None:
        halos = Halos(self, *(self._whole(name, self._limits[name]) for name in names[:2]))
        if self._divided:
            halos.tree_stops = np.cumsum(signed(self._whole("HalosPerTree").values))
            halos.tree_ids = self._whole("TreeID").values if self.layout.get("TreeID") else None
        index = halos.check_ids()
        if names[2:]:
            halos.check_links(index, *(self._whole(name, self._limits[name]) for name in names[2:]))

    def _check_catalogs(self, catalog_name: str | None) -> None:
        ids, numbers = self._whole("HaloID"), self._whole("HaloSnapshot")
        snapshots, used = lookup.Snapshots(self.layout.root), numbers.values >= 0
        if not used.all():
            self.skip(lookup.RULES, f"some rows of {numbers.name} are negative", "value.range")
        lookup.check_in_catalogs(self, snapshots, ids, numbers, used, "{row names|rows name}", catalog_name)

    def _whole(self, name: str, limits: Sequence[Limit] = ()) -> Column:
        dataset = self.layout.get(name)
        return self.read(dataset, range(dataset.rows), limits)
