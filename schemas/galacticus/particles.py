"""The `particles` group, and the nodes' slices of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Dataset, Validator
from treevalidate.checks import check_slices
from treevalidate.trees import IdIndex

from .epochs import EpochReader
from .models import ForestHalos, Particles


class ParticlesValidator(Validator):
    model = Particles
    rules = ("index.scattered", "tree.epoch-mismatch")

    def validate(self, grp: Any) -> None:
        EpochReader(self, self.layout).check_all()
        if self.need("particleID", rules=["index.scattered"]):
            self._check_together(self.layout.get("particleID"))

    def _check_together(self, dataset: Dataset) -> None:
        self._limits = dataset.take_limits()
        blocks = self.blocks(dataset)
        runs = self.map(self._runs, blocks, reads=[dataset])
        if not runs or len(runs) < len(blocks):
            return
        self.reserve(40 * sum(len(ids) for ids, _ in runs), dataset.path)
        ids, starts = (np.concatenate(parts) for parts in zip(*runs, strict=True))
        # A run that a block's edge cut in two is one run.
        whole = np.concatenate([[True], ids[1:] != ids[:-1]])
        ids, starts = ids[whole], starts[whole]
        scattered = IdIndex(ids).repeat_mask()
        if not scattered.any():
            return
        message = "{count} {row is|rows are} apart from the first rows of the same particle"
        for rows in blocks:
            bad = scattered[np.searchsorted(starts, np.arange(rows.start, rows.stop), "right") - 1]
            if bad.any():
                self.flag_rows(
                    "index.scattered", self.read(dataset, rows), bad, message, "Sort the rows by particleID."
                )

    def _runs(self, rows: range) -> tuple[NDArray[Any], NDArray[Any]]:
        """The id and first row of each run of equal ids."""
        ids = self.read("particleID", rows, self._limits).values
        starts = np.flatnonzero(np.concatenate([[True], ids[1:] != ids[:-1]]))
        return ids[starts], starts + rows.start


class ParticleSlicesValidator(Validator):
    model = ForestHalos
    rules = ("index.range",)

    def validate(self, grp: Any) -> None:
        layout, root = self.layout, self.layout.root
        if not layout.has("particleIndexStart") or not self.need("particles", within=root):
            return
        if not layout.has("particleIndexCount"):
            message = "with a particles group, particleIndexStart should have particleIndexCount beside it"
            self.flag("layout.recommended", layout.path_of("particleIndexCount"), message)
        fields = ("particleID", "expansionFactor", "redshift", "time", "position", "velocity")
        self._target = next(filter(None, map(root.get("particles").get, fields)), None)
        if self._target is None:
            self.need("particles/expansionFactor", within=root)
        elif self.need("particleIndexStart", "particleIndexCount"):
            self._starts, self._counts = layout.get("particleIndexStart"), layout.get("particleIndexCount")
            if self._counts.kind != "integers":
                self.flag("layout.dtype", self._counts.path, "the lengths of slices must be integers, not floats")
                self.skip(self.rules, f"{self._counts.path} cannot be used (layout.dtype)", "layout.dtype")
                return
            self._limits = self._starts.take_limits(), self._counts.take_limits()
            self.map(self._check, self.blocks(self._starts), reads=[self._starts, self._counts])

    def _check(self, rows: range) -> None:
        assert self._target is not None
        starts, counts = (
            self.read(self._starts, rows, self._limits[0]),
            self.read(self._counts, rows, self._limits[1]),
        )
        check_slices(self, starts, counts, [self._target], "particle slice", used=starts.values != -1, partition=False)
