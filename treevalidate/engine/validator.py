"""The class that formats and plugins subclass for what a declaration cannot say."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from ..catalogue import Rule
from ..findings.faults import Cause, Fault, Obstacle
from ..findings.fixes import Fix
from ..findings.limits import Limit
from ..hdf5.dataset import Dataset
from ..hdf5.inherited import unit_name_of
from ..hdf5.names import join
from ..layout.absences import near_miss
from ..layout.view import Layout
from ..layout.vocabulary import Group
from .column import Column, column_of
from .memory import require_memory
from .run import Job, Skip, current_run
from .value_checks import Describe, check_limits, claim_limits, flag_rows

if TYPE_CHECKING:
    from ..findings.plots import Plot

Argument = TypeVar("Argument")
Result = TypeVar("Result")

# A task that spans this many chunks unpacks few of them twice.
_CHUNKS_PER_TASK = 8


class Validator(ABC):
    """Subclass it, say which groups it gets, and write `validate`.

    In a quick check, or given the name of a dataset that is absent or unusable, a method that reads bulk data ends
    the validator and lists its rules as skipped.

    Attributes:
        groupname: It gets the groups whose name contains this. The root is "/".
        model: Or it gets the groups that this model declares.
        rules: What it checks: listed as passed when it finishes, and as skipped when it cannot.
        skipsubgroups: Set it in `validate`: the names of subgroups to leave unchecked, or True for all.
        layout: The group as its model sees it.
    """

    groupname: ClassVar[str | None] = None
    model: ClassVar[type[Group] | None] = None
    rules: ClassVar[Sequence[Rule | str]] = ()
    skipsubgroups: Sequence[str] | bool = ()

    layout: Layout
    own_rule_id: str
    # Whether it runs once, on the root, whatever its `groupname` and `model`.
    runs_on_root: ClassVar[bool] = False

    def __init__(self, parentvalidator: Any = None, printmsg: Any = None, immediatefail: Any = None) -> None:
        """The arguments are iratevalidate's, so that its plugins can pass them on."""
        self.parentvalidator, self.immediatefail = parentvalidator, immediatefail
        self.printmsg = printmsg or _say_nothing

    @abstractmethod
    def validate(self, grp: h5py.Group) -> None:
        """Check one group. `self.layout` is the same group as its model sees it.

        Args:
            grp: The group.
        """

    @classmethod
    def rule_ids(cls) -> tuple[str, ...]:
        if isinstance(cls.rules, Rule | str):
            raise TypeError("rules must be a tuple. One rule needs a comma after it, as in rules = (MINE,)")
        return tuple(map(rule_id, cls.rules))

    # Reporting

    def invalid(self, msg: str) -> None:
        """Report an error in this group, under the rule `plugin.NAME`.

        Args:
            msg: What is wrong.
        """
        fault = Fault(self.own_rule_id, self.layout.path, "{message}", details={"message": str(msg)}, tag=str(msg))
        current_run().add(fault)

    def flag(self, rule: Rule | str, path: str, message: str, hint: str | None = None, **details: Any) -> None:
        """Report a group, dataset or attribute.

        Args:
            rule: The broken rule.
            path: The object, from the root or from this group. An attribute follows "@".
            message: What is wrong.
            hint: What to do.
            details: The values of each `{name}` in the message and the hint. Pass any text from the file in this way.
                A `Fix`, passed as `fix=`, says how `--fix` mends the object.
        """
        # To a plugin that knows nothing of fixes, "fix" is a detail like any other.
        fix = details.pop("fix") if isinstance(details.get("fix", ""), Fix | None) else None
        if not path.startswith("/"):
            path = self.layout.path + path if path[:1] in ("", "@") else join(self.layout.path, path)
        current_run().add(Fault(rule_id(rule), path, message, hint, details, fix=fix))

    def flag_rows(
        self,
        rule: Rule | str,
        column: Column,
        bad: NDArray[np.bool_],
        message: str,
        hint: str | None = None,
        *,
        describe: Describe | None = None,
        causes: Sequence[Cause] = (),
        branch: Callable[[int], dict[str, Any]] | None = None,
        fix: Fix | None = None,
    ) -> None:
        """Report the rows where `bad` is true, if any.

        Args:
            rule: The broken rule.
            column: The rows, from `read`.
            bad: One boolean for each row.
            message: What is wrong. It may use `{count}` and `{row|rows}`.
            hint: What to do.
            describe: Gives more columns for the example at a position in `column`.
            causes: Diagnoses, which replace the hint if the whole file bears them out.
            branch: Gives the picture for the example at a position, as `branch_around` makes it.
            fix: How `--fix` mends the rows, as `column.corrected` gives it.
        """
        fault = Fault(rule_id(rule), "", message, hint, causes=list(causes), fix=fix)
        flag_rows(current_run(), fault, column, np.asarray(bad), describe, branch)

    def flag_types(
        self, rule: Rule | str, group: Layout, wanted: Mapping[str, Sequence[str]], reader: str, hint: str
    ) -> None:
        """Report what is stored with a type that some program does not read. `--fix` changes it if no value changes.

        Args:
            rule: The broken rule.
            group: The group that has the datasets and attributes.
            wanted: The types of each field or other name, best first. An attribute begins with "@". A type such as
                "int32" may have either byte order, and one such as "<i4" only that one. What is absent is left out.
            reader: The program's name.
            hint: What it does with another type.
        """
        from .stored_types import faults_of_types

        for fault in faults_of_types(rule_id(rule), group, wanted, reader, hint):
            current_run().add(fault)

    def skip(self, rules: Iterable[Rule | str], reason: str, cause: Rule | str | None = None) -> None:
        """List rules as not checked.

        Args:
            rules: The rules.
            reason: Why not.
            cause: The broken rule that is in their way, if any.
        """
        current_run().skip(map(rule_id, rules), Obstacle(reason, None if cause is None else rule_id(cause)))

    def need(self, *names: str, rules: Iterable[Rule | str] | None = None, within: Layout | None = None) -> bool:
        """Whether some fields are all usable.

        Args:
            names: The fields.
            rules: The rules to list as skipped if not. By default, all of this class's.
            within: The group that has the fields, if not this one.
        """
        obstacles = list(filter(None, map((within or self.layout).obstacle, names)))
        # A check that lacks an optional field would not have run anyway, so nothing blocks it.
        for obstacle in [each for each in obstacles if each.cause is None][:1] or obstacles:
            self.skip(self.rules if rules is None else rules, *obstacle)
        return not obstacles

    def attempt(self, rules: Iterable[Rule | str] = ()) -> AbstractContextManager[None]:
        """A `with` block that may fail, as on a damaged chunk, without ending the whole validator.

        Args:
            rules: The rules to list as skipped if it does.
        """
        current_run().require_data()
        return current_run().guard(self.layout.path, tuple(map(rule_id, rules)), type(self))

    def summarise(self, title: str | None = None, **counts: int) -> None:
        """Add to the report's first line.

        Args:
            title: The format's name.
            counts: How many of each thing there are, such as `halos=12`. They add up over the file.
        """
        collector = current_run().collector
        collector.title = str(title) if title else collector.title
        collector.contents.update({noun: int(count) for noun, count in counts.items()})

    def add_measurement(self, text: str) -> None:
        """Say what was measured, so that a pass says something. `-v` and the HTML report show it.

        Args:
            text: One line, such as "the median spin is 0.035".
        """
        current_run().collector.measured.append(str(text))

    def add_plot(self, plot: "Plot") -> None:
        """Add a plot to the HTML report.

        Args:
            plot: The plot. Those with one title, as from different blocks, are merged.
        """
        from ..findings.plots import Plot

        if not isinstance(plot, Plot):
            raise TypeError(f"add_plot takes a Plot, and not a {type(plot).__name__}")
        current_run().collector.plots.append(plot)

    def check_units(self, dataset: Any, unitname: str | None = None, invalidate: bool = True) -> bool | None:
        """True if a dataset has IRATE units (of this name), False if their name differs, None if it has none.

        Args:
            dataset: An `h5py.Dataset`.
            unitname: The name that its unit should have.
            invalidate: Whether to report an error unless the result is True.
        """
        if not isinstance(dataset, h5py.Dataset):
            self.invalid(f"units were asked of {getattr(dataset, 'name', dataset)}, which is not a dataset")
            return None
        found = unit_name_of(dataset)
        name = dataset.name.rpartition("/")[2] if isinstance(dataset.name, str) else dataset.name
        if found is None:
            if invalidate:
                self.invalid(f"the dataset {name} has no units")
            return None
        if unitname is not None and found != unitname and invalidate:
            self.invalid(f"the dataset {name} has the units '{found}', not '{unitname}'")
        return unitname is None or bool(found == unitname)

    # Bulk data

    def read(self, dataset: Dataset | str, rows: range | None = None, limits: Sequence[Limit] = ()) -> Column:
        """Some rows of a dataset, or all. Integers come as 64 bits, signed unless they are uint64.

        Args:
            dataset: The dataset, or its name.
            rows: The rows, such as one of `blocks`.
            limits: Bounds to check on the way.
        """
        run = current_run()
        run.require_data()
        dataset = self._dataset(dataset)
        if rows is None:
            self.reserve(2 * dataset.nbytes, dataset.path)
            rows, limits = range(dataset.rows), (*claim_limits(dataset), *limits)
        if dataset.promised and set(dataset.promised) <= set(limits):
            run.collector.rows_kept[dataset.path] += len(rows)
        column = column_of(dataset, rows)
        check_limits(run, column, limits)
        return column

    def blocks(self, dataset: Dataset | str) -> list[range]:
        """The rows of a dataset, in blocks for `map`.

        Args:
            dataset: The dataset, or its name.
        """
        current_run().require_data()
        dataset = self._dataset(dataset)
        step = current_run().options.block_rows
        return [range(start, min(start + step, dataset.rows)) for start in range(0, dataset.rows, step)]

    @property
    def block_rows(self) -> int:
        """How many rows a block has."""
        return current_run().options.block_rows

    @property
    def jobs(self) -> int:
        """How many cores the check may use."""
        return current_run().options.jobs

    def map(
        self, function: Callable[[Argument], Result], blocks: Sequence[Argument], reads: Sequence[Dataset | str] = ()
    ) -> list[Result]:
        """Call a method on each block, perhaps in other processes, and return the results in order.

        Args:
            function: The method. In a worker it runs on a copy of this validator, so only findings and results come
                back.
            blocks: Its argument for each call.
            reads: The datasets that it reads, from which the engine judges whether workers would pay.
        """
        run = current_run()
        run.require_data()
        datasets = [self._dataset(each) for each in reads]
        rows = max((each.rows for each in datasets), default=0) or 1
        row_cost = sum(each.nbytes for each in datasets) / rows or 16
        sizes = [len(each) if isinstance(each, Sized) else rows // len(blocks) for each in blocks]
        jobs = [self.as_job(function, each, int(size * row_cost)) for each, size in zip(blocks, sizes, strict=True)]
        chunk_rows = max((each.chunk_rows for each in datasets), default=1)
        return run.scheduler.run_jobs(run, jobs, int(_CHUNKS_PER_TASK * (chunk_rows - 1) * row_cost))

    def map_columns(self, function: Callable[..., Result], *datasets: Dataset | str) -> list[Result]:
        """Read some datasets of one length in blocks, and call a method with each block's columns, as `map` does.

        Their declared bounds are checked on the way, so nothing reads them again.

        Args:
            function: The method. It takes one `Column` for each dataset.
            datasets: The datasets, or their names.
        """
        found = [self._dataset(each) for each in datasets]
        blocks = self.blocks(found[0])
        limits = [claim_limits(each) for each in found]
        return self.map(partial(_call_with_columns, self, function, found, limits), blocks, reads=found)

    def defer(self, function: Callable[[Argument], object], argument: Argument, cost: int) -> None:
        """Like `map` for one long call that returns nothing. It runs later, beside other work.

        Args:
            function: The method.
            argument: Its argument.
            cost: As many bytes as could be read in the time that it takes.
        """
        run = current_run()
        run.require_data()
        run.deferred.append(self.as_job(function, argument, cost))

    def map_groups(
        self, function: Callable[[Iterator[Layout]], Result], names: Sequence[str], within: Layout | None = None
    ) -> list[Result]:
        """Walk many numbered subgroups in blocks, and call a method with an iterator over each block's layouts.

        This alone goes on in a quick check, as far as the method's first read.

        Args:
            function: The method.
            names: The subgroups, as `Layout.names` gives them.
            within: The group that holds them, if not this one.
        """
        run = current_run()
        return run.scheduler.walk_groups(run, within or self.layout, names, self.as_job(function, None, 0))

    def reserve(self, nbytes: int, path: str) -> None:
        """End this check with `file.limit` if that much memory is not to be had.

        Args:
            nbytes: How much is needed.
            path: The object to blame.
        """
        run = current_run()
        run.require_data()
        if run.options.size_limits:
            require_memory(nbytes, path)

    def reports(self, rule: Rule | str) -> bool:
        """Whether a rule makes the file invalid, so that what follows from it need not be reported too.

        Args:
            rule: The rule.
        """
        return current_run().invalidates(rule_id(rule))

    def as_job(self, function: Callable[[Any], Any], argument: Any, cost: int) -> Job:
        return Job(function, argument, self.layout.path, self.rule_ids() or (self.own_rule_id,), type(self), cost)

    def _dataset(self, dataset: Dataset | str) -> Dataset:
        if isinstance(dataset, Dataset):
            return dataset
        layout = self.layout
        is_declared = dataset.partition("/")[0] in layout.inspection.fields
        if is_declared and (obstacle := layout.obstacle(dataset)):
            raise Skip(obstacle)
        found = layout.get(dataset) or (layout.handle.member(dataset) if dataset in layout.handle.names else None)
        if not isinstance(found, Dataset):
            near = near_miss(dataset, (each.name for each in layout.datasets()))
            raise Skip(Obstacle(f"{layout.path} has no dataset {dataset}" + (f" (is it {near}?)" if near else "")))
        if not is_declared:
            layout.settings.budget.require_values(found)
        return found


def _call_with_columns(
    check: Validator,
    function: Callable[..., Result],
    datasets: list[Dataset],
    limits: list[tuple[Limit, ...]],
    rows: range,
) -> Result:
    return function(*(check.read(dataset, rows, own) for dataset, own in zip(datasets, limits, strict=True)))


def _say_nothing(*message: object) -> None:
    """Reports have their own account of what was checked."""


def rule_id(rule: Rule | str) -> str:
    return rule if isinstance(rule, str) else rule.id
