"""The epochs of nodes or particles, which a file may give in up to three ways."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from treevalidate import Column, Dataset, Layout, Validator
from treevalidate.trees import Epoch, contradictory, why_epochs_disagree

from .models import EPOCHS

_KINDS: dict[str, Literal["expansion factor", "redshift", "time"]] = {
    "expansionFactor": "expansion factor",
    "redshift": "redshift",
    "time": "time",
}
Mask = NDArray[np.bool_]


class Epochs:
    """The epochs of one block of rows."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self.columns = columns
        self.all = [Epoch(_KINDS[name], column.values) for name, column in columns.items()]
        # The rows that have no usable epoch, by the rule that they break.
        self.undated: dict[str, Mask] = {}
        for epoch in self.all:
            if (unusable := epoch.unusable()) is not None:
                finite = np.isfinite(epoch.values)
                self.undate("value.not-finite", ~finite)
                self.undate("value.range", unusable & finite)

    def undate(self, rule: str, rows: Mask) -> None:
        if rows.any():
            self.undated[rule] = self.undated.get(rule, False) | rows

    def at(self, position: int, prefix: str = "") -> dict[str, Any]:
        """A row's epochs as an example shows them."""
        shown = {key: value for column in self.columns.values() for key, value in column.at(position).items()}
        return {prefix + key[0].upper() + key[1:] if prefix else key: value for key, value in shown.items()}


class EpochReader:
    """Takes over a group's epoch datasets, and checks their values as it reads them."""

    def __init__(self, check: Validator, group: Layout, needed_for: tuple[str, ...] = ()) -> None:
        self.check = check
        self.datasets: dict[str, Dataset] = {name: group.get(name) for name in EPOCHS if group.get(name)}
        self._limits = {name: dataset.take_limits() for name, dataset in self.datasets.items()}
        check.need("expansionFactor", "redshift", rules=["tree.epoch-mismatch"], within=group)
        if not self.datasets:
            check.need(*([name for name in EPOCHS if group.has(name)] or EPOCHS[:1]), rules=needed_for, within=group)

    def check_all(self) -> None:
        if datasets := list(self.datasets.values()):
            self.check.map(self._check, self.check.blocks(datasets[0]), reads=datasets)

    def read(self, rows: range) -> Epochs:
        columns = {}
        for name, dataset in self.datasets.items():
            with self.check.attempt(["tree.time-order", "tree.host-time", "tree.epoch-mismatch"]):
                columns[name] = self.check.read(dataset, rows, self._limits[name])
        epochs = Epochs(columns)
        if "expansionFactor" in columns and "redshift" in columns:
            expansion, redshift = columns["expansionFactor"], columns["redshift"]
            bad = contradictory(expansion.values, redshift.values)
            if bad.any():
                self.check.flag_rows(
                    "tree.epoch-mismatch",
                    redshift,
                    bad,
                    "in {count} {row|rows} the redshift contradicts the expansion factor",
                    "a(1+z) must be 1. Was only one of them sorted or cut?",
                    describe=expansion.at,
                    causes=why_epochs_disagree(expansion.values[bad], redshift.values[bad]),
                )
                if self.check.reports("tree.epoch-mismatch"):
                    epochs.undate("tree.epoch-mismatch", bad)
        return epochs

    def _check(self, rows: range) -> None:
        self.read(rows)
