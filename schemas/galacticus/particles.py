"""The `particles` group, and the nodes' slices of it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Dataset, Validator
from treevalidate.checks import check_epochs_agree, check_slices
from treevalidate.trees import IdIndex

from .models import ForestHalos, Particles

# An id and a first row of 8 bytes each, twice while they are joined, and their hash table.
_BYTES_PER_RUN = 40


class ParticlesValidator(Validator):
    """Checks that the epochs agree, and that each particle's rows are together."""

    model = Particles
    rules = ("index.scattered", "tree.epoch-mismatch")

    def validate(self, grp: Any) -> None:
        if self.need("expansionFactor", "redshift", rules=["tree.epoch-mismatch"]):
            self.map_columns(self._check_epochs, "expansionFactor", "redshift")
        ids = self.layout.dataset("particleID")
        if self.need("particleID", rules=["index.scattered"]) and ids is not None:
            self._check_together(ids)

    def _check_epochs(self, expansion: Column, redshift: Column) -> None:
        check_epochs_agree(self, expansion, redshift)

    def _check_together(self, dataset: Dataset) -> None:
        blocks, runs = self.blocks(dataset), self.map_columns(_runs, dataset)
        if not runs or len(runs) < len(blocks):
            return
        self.reserve(_BYTES_PER_RUN * sum(len(ids) for ids, _ in runs), dataset.path)
        ids, starts = (np.concatenate(parts) for parts in zip(*runs, strict=True))
        # A run that a block's edge cut in two is one run.
        whole = np.concatenate([[True], ids[1:] != ids[:-1]])
        ids, starts = ids[whole], starts[whole]
        scattered = IdIndex(ids).repeat_mask()
        if not scattered.any():
            return
        message = "{count} {row is|rows are} apart from the first rows of the same particle"
        hint = "Keep each particle's rows together. If you sort them, make the nodes' slices again."
        for rows in blocks:
            bad = scattered[np.searchsorted(starts, np.arange(rows.start, rows.stop), "right") - 1]
            if bad.any():
                self.flag_rows("index.scattered", self.read(dataset, rows), bad, message, hint)


def _runs(ids: Column) -> tuple[NDArray[Any], NDArray[Any]]:
    """The id and first row of each run of equal ids."""
    starts = np.flatnonzero(np.concatenate([[True], ids.values[1:] != ids.values[:-1]]))
    return ids.values[starts], starts + ids.start


class ParticleSlicesValidator(Validator):
    """Checks that each node's slice lies within the particles."""

    model = ForestHalos
    rules = ("index.range", "layout.recommended", "layout.dtype")

    def validate(self, grp: Any) -> None:
        layout, root, needing = self.layout, self.layout.root, ["index.range"]
        if not layout.has("particleIndexStart") or not self.need("particles", rules=needing, within=root):
            return
        # Beside particleIndexStart, a particleCount is just each halo's number of particles.
        is_npart = layout.path_of("particleIndexCount").endswith("/particleCount") and "particleStart" not in grp
        if is_npart or not layout.has("particleIndexCount"):
            message = "with a particles group, particleIndexStart should have particleIndexCount beside it"
            self.flag("layout.recommended", "particleIndexCount", message)
            self.skip(needing, f"{layout.path} has no particleIndexCount")
            return
        fields = ("particleID", "expansionFactor", "redshift", "time", "position", "velocity")
        target = next(filter(None, (root.dataset(f"particles/{name}") for name in fields)), None)
        counts = layout.dataset("particleIndexCount")
        if target is None:
            self.need("particles/expansionFactor", rules=needing, within=root)
        elif self.need("particleIndexStart", "particleIndexCount", rules=needing) and counts is not None:
            if counts.kind == "integers":
                self.map_columns(partial(self._check, target), "particleIndexStart", counts)
            else:
                self.flag("layout.dtype", counts.path, "the lengths of slices must be integers, not floats")
                self.skip(needing, f"{counts.path} cannot be used (layout.dtype)", "layout.dtype")

    def _check(self, target: Dataset, starts: Column, counts: Column) -> None:
        check_slices(self, starts, counts, [target], "particle slice", used=starts.values != -1, partition=False)
