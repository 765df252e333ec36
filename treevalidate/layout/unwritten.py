"""Refuse a dataset whose values were never written, or are too much fill value to read."""

from dataclasses import dataclass, field

from ..findings.faults import Fault, FaultError
from ..hdf5.dataset import Dataset
from ..hdf5.joined import JoinedDataset
from ..hdf5.storage import inspect_storage

# 1 GiB. A file of a few kilobytes can declare more fill values than could ever be read.
MOST_FILL_BYTES = 1 << 30


@dataclass
class FillBudget:
    """How many more bytes of bare fill value may be read. None is no limit."""

    left: int | None
    _paid_for: set[str] = field(default_factory=set)

    def require_values(self, dataset: Dataset, essential: bool = True) -> None:
        if dataset.path in self._paid_for:
            return
        absence = dataset.absence if isinstance(dataset, JoinedDataset) else inspect_storage(dataset)
        if absence is None:
            return
        if not absence.deliberate:
            raise FaultError(
                Fault(
                    "file.unwritten" if essential else "value.placeholder",
                    dataset.path,
                    "{count} {row|rows} of " + dataset.name + " {was|were} never written",
                    "The dataset was created but not filled. Write it again, and see that the writer runs to its end.",
                    rows=absence.rows,
                    examples=[{"path": dataset.path, "row": row} for row in absence.first_rows],
                )
            )
        if self.left is not None:
            if absence.nbytes > self.left:
                message = "over 1 GiB of the values to check are only a fill value; {bytes} bytes of them are here"
                hint = "Is the shape right? --no-limits reads them anyway."
                raise FaultError(Fault("file.limit", dataset.path, message, hint, {"bytes": absence.nbytes}))
            self.left -= absence.nbytes
        self._paid_for.add(dataset.path)
