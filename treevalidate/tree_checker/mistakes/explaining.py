"""Give the findings on a table's links their hints, and make one finding of those that have one cause."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...engine.collector import FindingKey
from ...engine.run import current_run
from ...findings.faults import Cause
from ...findings.phrases import listed
from ...kernels.diagnoses.bad_ids import TypeChange
from ...kernels.diagnoses.bad_links import OneEpoch, PlainFact
from ..declaration import ById
from ..loading.scattered_table import ScatteredTable
from ..loading.table import NodeTable, RowTable
from ..needs import MISSING, LinkColumn
from ..rules.crossings import JOINED
from ..rules.links import NOT_THERE
from ..scattered_tree import OWN_ROW
from .choosing import CROSSING, DISAGREEMENTS, Choice, ColumnFindings
from .known import LEAST_LINKS
from .misplaced import find_misplacement
from .symptoms import MissingLinks, Symptoms

_LOST = {
    "descendant": "Were {node}s cut, by mass or by snapshot, without mending links?",
    "progenitor": "Were {node}s cut, by mass or by snapshot, without mending links?",
    "host": "Were subhalos kept while their hosts were cut?",
    "relative": "Were {node}s cut without mending links?",
}
# Three findings with this many rows between them are seldom three separate slips.
_MANY_ROWS = 20
# Fewer faults than this may have the same diagnosis by chance.
_SEVERAL_ROWS = 10
_CONTRIBUTIONS = (("tree.contribution", ""),)


class Explainer:
    """Works through the findings of one table. Each is explained once, by the first account that fits it."""

    def __init__(self, table: NodeTable, found: ColumnFindings, symptoms: Symptoms, may_be_joined: bool) -> None:
        """`may_be_joined` is false if the other links speak against the forests that some connect being one."""
        self._may_be_joined = may_be_joined
        self._table, self._tree, self._found, self._symptoms = table, table.tree, found, symptoms
        self._column_of = {key: column for column, findings in found.items() for key in findings}
        self._tallies = {key: tally for findings in found.values() for key, tally in findings.items()}
        self._by_row = [each for each in found if not isinstance(each.link, ById)]
        self._left = sorted(self._tallies, key=self._rank)

    def name(self, keys: Iterable[FindingKey], hint: str | None = None, moves_links: bool = False) -> FindingKey | None:
        """Make one finding of some, with a hint or else that of the first. Returns the finding that is shown.

        `moves_links` says that links which look sound may lead to the wrong node, and so break the rules built on them.
        """
        wanted = set(keys)
        own = [key for key in self._left if key in wanted]
        if not own:
            return None
        self._left = [key for key in self._left if key not in wanted]
        self._join(own, hint or self._hint_of(own[0]), "The same goes for {}.", _CONTRIBUTIONS if moves_links else ())
        return own[0]

    def name_unsure(self, column: LinkColumn, choices: Sequence[Choice]) -> None:
        """For a column that several mistakes fit, or that one fits with too little evidence to be mended."""
        hints = [each.theory.hint(self._tree, column) for each in choices]
        hint, because = hints[0], "too few links bear it out"
        if len(hints) > 1:
            hint = f"Two mistakes would each give these links. The first: {hints[0]} The second: {hints[1]}"
            because = "two mistakes fit, and they would give different links"
        mirrored = [key for key in self._left if key[0] == "tree.asymmetric"]
        key = self.name([*self._found[column], *mirrored], hint, moves_links=True)
        if key is not None:
            current_run().collector.leave(key, because)

    def explain_the_rest(self) -> None:
        if len(self._left) == len(self._tallies):
            self.name_misplacement(list(self._found))
        by_cause: dict[str, list[FindingKey]] = defaultdict(list)
        for key in self._left:
            if key[0] == CROSSING and not self._may_be_joined:
                because = f"the file does not bear out that the linked {self._tree.forest}s are one"
                current_run().collector.leave(key, because)
            if (cause := self._diagnosis(key)) is not None:
                by_cause[cause.name].append(key)
                if isinstance(cause, TypeChange):
                    current_run().collector.leave(key, "digits were lost, which the file cannot all give back")
        related = self._related()
        row_hint = self._row_hint(related)
        if row_hint is not None:
            self._join(related, row_hint, "The same goes for {}.")
        elif self._look_like_one_cause(related):
            sentence = f"The same {self._tree.forest}s have faulty links in {{}} too."
            self._join(related, self._hint_of(related[0]), sentence)
        else:
            related = []
        self._left = [key for key in self._left if key not in related]
        for keys in by_cause.values():
            if len(self._columns(keys)) >= 3 or self._rows(keys) >= _SEVERAL_ROWS:
                self.name(keys)
        for key in self._left:
            self._join([key], self._hint_of(key), "")
            self._keep_cut_in_reserve(key)

    def name_misplacement(self, among: Sequence[LinkColumn]) -> bool:
        """Whether one misplacement in some columns accounts for all the findings."""
        if self._rows(self._left) < 2 * LEAST_LINKS:
            return False
        span = self._table.span_of(self._tallies[self._left[0]].first.examples[0])
        mistake = find_misplacement(self._table, among, self._columns(self._left), span)
        if mistake is not None:
            self._join(self._left, mistake.hint(), "")
            self._left = []
        return mistake is not None

    def _look_like_one_cause(self, keys: list[FindingKey]) -> bool:
        columns = self._columns(keys)
        # In a large forest, a few faults of each kind may well have separate causes.
        are_dense = self._rows(keys) >= max(_MANY_ROWS, self._symptoms.nodes // _MANY_ROWS)
        if self._has_damaged_ids():
            return len(keys) >= 2
        if len(keys) >= 3:
            return len(columns) >= 3 or are_dense or any(rule == "tree.asymmetric" for rule, _, _ in keys)
        missing = [self._symptoms.missing.get(each.link.field) for each in columns]
        return len(columns) == 2 and are_dense and all(each and each.break_whole_forests for each in missing)

    def _related(self) -> list[FindingKey]:
        """The most telling finding that is left, and those whose faults are in the same forests."""
        if not self._left:
            return []
        first = next((key for key in self._left if self._diagnosis(key) and key[0] != CROSSING), self._left[0])
        names = {self._column_of[first].link.field}
        for _ in range(2):
            # The second round takes in those that go with the first's companions.
            names |= {each.link.field for each in self._found if self._symptoms.goes_with(each.link.field, names)}
        return [first, *(key for key in self._left if key != first and self._column_of[key].link.field in names)]

    def _row_hint(self, related: list[FindingKey]) -> str | None:
        """A cut or a sort moves the nodes under every column of rows, so all of those break together."""
        node, forest = self._tree.node, self._tree.forest
        spoilt = [each for each in self._columns(related) if each in self._by_row]
        # Two lists would disagree even if only one of them were wrong.
        wrong = self._columns(key for key in related if key[0] != "tree.asymmetric")
        if len(spoilt) < 2 or len(wrong) < 2 or self._diagnosis(related[0]):
            return None
        is_widespread = self._rows(related) >= _MANY_ROWS
        has_every_main = all(each in spoilt for each in self._by_row if each.is_main)
        has_most = 2 * len(spoilt) > len(self._by_row)
        if is_widespread and not has_most:
            return None
        missing = list(filter(None, (self._symptoms.missing.get(each.link.field) for each in spoilt)))
        if missing and all(each.fit_a_cut for each in missing) and (is_widespread or len(spoilt) + len(missing) > 3):
            question = f"Were {node}s cut without mending the links?"
            if isinstance(self._table, RowTable):
                question += " Or does the index put a border in the wrong place?"
            return f"Some links lead past the end of their {forest}. {question}"
        disagree = any(key[0] in DISAGREEMENTS for key in related)
        if not missing and has_every_main and disagree and is_widespread:
            question = f"Were {node}s sorted, or {forest}s joined, after they were linked?"
            return f"Each link is a row of its {forest}, but not the right one. {question}"
        return None

    def _hint_of(self, key: FindingKey) -> str | None:
        """The diagnosis of the first reading, or else the facts, with a cut if one could have given them."""
        tally, column = self._tallies[key], self._column_of[key]
        fact = tally.cause.text if tally.cause else None
        missing = self._symptoms.missing.get(column.link.field)
        if key[0] == CROSSING and tally.cause and tally.cause.name == JOINED:
            return self._hint_of_crossing(column) or fact
        if self._diagnosis(key) or missing is None or not self._is_missing(key):
            return fact or tally.first.hint
        if not self._could_be_cut(column, missing):
            return " ".join(filter(None, [fact or tally.first.hint, self._facts_of(missing)])) or None
        if missing.least == missing.most:
            named = f"the {self._tree.node} that {{it names|they name}}"
            question = f"Was {named} cut without mending links, or {{is the link|are the links}} wrong?"
        elif isinstance(tally.cause, OneEpoch):
            question = f"Were {self._tree.node}s of one epoch lost?"
        else:
            question = _LOST[column.role].format(node=self._tree.node)
        return " ".join(filter(None, [fact or tally.first.hint, question]))

    def _keep_cut_in_reserve(self, key: FindingKey) -> None:
        """In case the finding is merged with that of a like group, whose hint has other particulars."""
        tally, column = self._tallies[key], self._column_of[key]
        missing = self._symptoms.missing.get(column.link.field)
        if missing is not None and self._is_missing(key) and self._could_be_cut(column, missing):
            cut = Cause("cut", _LOST[column.role].format(node=self._tree.node))
            tally.first = replace(tally.first, causes=[*tally.first.causes, cut])

    def _hint_of_crossing(self, column: LinkColumn) -> str | None:
        """None if the forests that the column connects may well be one."""
        forest = self._tree.forest
        crossing = self._columns(key for key in self._tallies if key[0] == CROSSING)
        if not any(each.joins_forests for each in crossing):
            return f"No descendant or host is in another {forest}, so these links are the wrong ones."
        if not self._may_be_joined:
            return f"The other links do not bear out that these {forest}s are one, so do not merge them."
        return None

    def _is_missing(self, key: FindingKey) -> bool:
        """Whether a finding is on links that name no node. In a group's chain, those share a rule with other faults."""
        rule, _, message = key
        return rule == MISSING[self._column_of[key].role] and NOT_THERE in message

    def _could_be_cut(self, column: LinkColumn, missing: MissingLinks) -> bool:
        runs = [each for each in self._symptoms.missing.values() if each.fill_runs and each.least != each.most]
        are_overwritten = self._has_damaged_ids() or bool(runs)
        if are_overwritten or not missing.fit_a_cut:
            return False
        is_chain = not column.is_timed and column.role in ("progenitor", "relative")
        if is_chain and missing.least == missing.most and missing.count >= LEAST_LINKS:
            # Only one link of a chain leads to each node.
            return False
        by_row = self._by_row
        if column in by_row:
            # Had rows gone from the middle, the other columns would show it. So only the last few can have.
            is_just_past_the_end = missing.most <= 2 * missing.most_right + LEAST_LINKS
            are_the_only_faults = missing.count < _MANY_ROWS and all(map(self._is_missing, self._tallies))
            return is_just_past_the_end and (are_the_only_faults or len(by_row) == 1)
        # A cut makes no id name the wrong node, and it would break the links that are rows too.
        leads_elsewhere = not all(map(self._is_missing, self._found[column]))
        leads_elsewhere |= any(rule == "tree.asymmetric" for rule, _, _ in self._tallies)
        return not leads_elsewhere and (not by_row or any(self._found[each] for each in by_row))

    def _has_damaged_ids(self) -> bool:
        """Where several ids repeat, the links that name no node may name the ids that those rows had."""
        tallies = current_run().collector.tallies.values()
        return sum(each.count for each in tallies if each.first.rule == "tree.duplicate-id") >= LEAST_LINKS

    def _facts_of(self, missing: MissingLinks) -> str:
        right = "ids" if missing.are_ids else "rows"
        forests = f"that {self._tree.forest}" if missing.forests == 1 else f"those {self._tree.forest}s"
        span = f"run from {missing.least_right} to {missing.most_right}"
        if self._tree.forests is None:
            # A forest that was found from the links is only what the faulty ones have left of it.
            sentences = [] if isinstance(self._table, ScatteredTable) else [f"The {right} {span}."]
        else:
            sentences = [] if self._tree.id == OWN_ROW else [f"The {right} of {forests} {span}."]
        if missing.least != missing.most:
            sentences.append(f"These links run from {missing.least} to {missing.most}.")
        if missing.break_whole_forests:
            sentences.append(f"Whole {self._tree.forest}s have no link that names a {self._tree.node}.")
        return " ".join(sentences)

    def _join(
        self, keys: Sequence[FindingKey], hint: str | None, sentence: str, explains: tuple[tuple[str, str], ...] = ()
    ) -> None:
        """Let the first finding stand for the rest. `sentence` has a place for the names of the other columns."""
        first = self._tallies[keys[0]]
        place = keys[0][0], self._column_of[keys[0]]
        # The same finding in like groups stays apart, where the user has asked for that.
        followers = [key for key in keys if (key[0], self._column_of[key]) != place]
        names = [self._name_of(each) for each in self._columns(followers) if each != place[1]]
        text = " ".join(filter(None, [hint, sentence.format(listed(names)) if names else ""]))
        if first.cause is not None and hint == first.cause.text:
            explains += first.cause.explains
        explains += tuple((key[0], self._tallies[key].first.path) for key in followers)
        for key in keys:
            # Its name is its text, so that it stands for a like group only if that has the same hint.
            cause = Cause(hint or "", hint or "") if key in followers else Cause(hint or "", text, explains=explains)
            self._tallies[key].first = replace(self._tallies[key].first, causes=[cause])

    def _diagnosis(self, key: FindingKey) -> Cause | None:
        cause = self._tallies[key].cause
        return None if cause is None or isinstance(cause, PlainFact) else cause

    def _columns(self, keys: Iterable[FindingKey]) -> list[LinkColumn]:
        return list(dict.fromkeys(self._column_of[key] for key in keys))

    def _rows(self, keys: Iterable[FindingKey]) -> int:
        return sum(self._tallies[key].count for key in keys)

    def _name_of(self, column: LinkColumn) -> str:
        return next(iter(self._found[column].values())).first.path.rpartition("/")[2]

    def _rank(self, key: FindingKey) -> tuple[object, ...]:
        """The descendants come first, and links that lead nowhere before those that disagree."""
        column = self._column_of[key]
        kind = 0 if key[0] == MISSING[column.role] != "tree.chain" else 2 if key[0] in DISAGREEMENTS else 1
        is_shown = current_run().invalidates(key[0])
        place = list(self._found).index(column)
        return not is_shown, kind == 2, not column.is_main, column.role != "descendant", place, kind
