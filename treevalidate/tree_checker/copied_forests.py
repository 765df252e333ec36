"""Find a forest that is in a file twice, where the nodes have no ids to show it."""

from typing import NamedTuple

import numpy as np

from ..engine.run import current_run
from ..engine.validator import Validator
from ..findings.faults import Fault
from ..kernels.arrays import Array
from .declaration import EachGroup, Tree
from .forest_hashes import LEAST_TOLD_BY_MASS, hash_forests, mixed
from .loading.block import StackBlock
from .needs import COPIED_FOREST
from .node_validator import NodeValidator
from .nodes import Nodes
from .scattered_tree import tree_of


class _Forests(NamedTuple):
    """Those of one block that their values can tell from any other."""

    hashes: Array
    labels: Array
    sizes: Array
    # Each one's group; or else the column in which they all are.
    paths: Array | str


class CopiedForests(NodeValidator):
    """Compares the forests of one tree. The validator of that tree runs it."""

    rules = (COPIED_FOREST,)
    uses = ("mass", "position")

    def __init__(self, check: Validator) -> None:
        super().__init__()
        self.layout, self.own_rule_id = check.layout, check.own_rule_id
        self._check = check

    @property
    def _tree(self) -> Tree:
        return tree_of(self._check)

    def check_nodes(self, nodes: Nodes) -> None:
        loaded, block = nodes.loaded, nodes.loaded.block
        if loaded.hosts is not loaded or (labels := block.forest_labels) is None:
            return
        hashes, has_masses, has_positions = hash_forests(nodes)
        forests = np.flatnonzero(block.sizes)
        sizes = block.sizes[forests]
        # Halos that the catalogs number differently are not the same.
        if self._tree.catalog_id and (ids := nodes.values(self._tree.catalog_id)) is not None:
            hashes = hashes + np.add.reduceat(mixed(ids.astype(np.uint64)), block.starts[forests])
        # Two lone halos may be in one place, if their positions are coarse.
        is_told = (has_positions & (sizes > 1)) | (has_masses & (sizes >= LEAST_TOLD_BY_MASS))
        if not (has_positions | has_masses).any():
            self.skip(self.rules, f"some {self._tree.forest}s have neither masses nor positions")
        forests = forests[is_told]
        paths: Array | str = block.path_of(block.anchor)
        if isinstance(block, StackBlock):
            paths = np.array([each.path for each in block.stack.layouts], object)[forests]
        self.gather("forests", [_Forests(hashes[is_told], labels[forests], sizes[is_told], paths)])

    def finish(self) -> None:
        blocks: list[_Forests] = self.totals().get("forests", [])
        if not blocks:
            return
        collector = current_run().collector
        collector.tried.add(COPIED_FOREST)
        if self._tree.id and (collector.has("tree.duplicate-id") or collector.has("index.duplicate-id")):
            self.skip(self.rules, "some ids are repeated, as those of a copy would be")
            return
        hashes = np.concatenate([each.hashes for each in blocks])
        ordered = np.sort(hashes)
        if (ordered[1:] != ordered[:-1]).all():
            return
        labels = np.concatenate([each.labels for each in blocks])
        sizes = np.concatenate([each.sizes for each in blocks])
        paths = np.concatenate([np.broadcast_to(np.array(each.paths, object), len(each.hashes)) for each in blocks])
        # Of equal forests, the one with the lowest label counts as the original.
        order = np.lexsort([labels, hashes])
        originals = order[np.searchsorted(ordered, ordered)]
        copies, originals = order[order != originals], originals[order != originals]
        by_label = np.argsort(labels[copies], kind="stable")[: current_run().options.examples]
        noun, examples = self._tree.forest, []
        for copy, original in zip(copies[by_label], originals[by_label], strict=True):
            example = {"path": paths[copy], noun: str(labels[copy]), "forest": str(labels[copy])}
            examples.append(example | {"nodes": int(sizes[copy]), "copy of": str(labels[original])})

        def name_of(forest: int) -> str:
            group = str(paths[forest]).rpartition("/")[2]
            has_own_name = isinstance(self._tree.forests, EachGroup) and not group.isdigit()
            return group if has_own_name else f"{noun} {labels[forest]}"

        message = "{count} {noun}{ is|s are} in the file twice{:|. The first:} {copy} is a copy of {original}, "
        message += "{node} for {node}"
        hint = "Keep only one. If the copy took the place of another {noun}, that one is lost: convert the file again."
        details = {"noun": noun, "node": self._tree.node}
        details |= {"copy": name_of(copies[by_label[0]]), "original": name_of(originals[by_label[0]])}
        path = str(examples[0]["path"])
        current_run().add(Fault(COPIED_FOREST, path, message, hint, details, rows=len(copies), examples=examples))
