"""Finds the columns that tell apart the series of one table, such as the rows of two batteries.

A state also has a few values that come again. What marks a series is how its labels go with the time and with the
other columns: they tell apart the rows of one time, they take turns, or the time starts over when they change.
"""

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import polars as pl

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.tables.names import CHANNEL, words_of
from groundwatch_models.telemetry import Bools, Floats, Ints

WHOLE_ENDING = r"[.,]0+$"
"""As a spreadsheet gives to the number of an instance."""
_LEAST_ROUNDS, _MOST_CANDIDATES, _MOST_MEASURED = 3, 8, 32
_DATED_MICROSECONDS = 1e14
_SURE_WORDS = {"inst", "instance"}
_LIKELY_WORDS = {*_SURE_WORDS, *CHANNEL, "i", "c", "id", "idx", "index", "num", "no", "unit", "device", "node", "core"}
_LIKELY_WORDS |= {"cell", "string", "subsystem", "component", "host", "topic", "apid"}
_OTHER_WORDS = {"mode", "state", "status", "flag", "phase", "event", "message", "label", "quality", "severity", "alarm"}
_OTHER_WORDS |= {"run", "pass", "orbit", "segment", "trial", "session", "boot", "reset", "count", "counter", "seq"}
_OTHER_WORDS |= {"sample", "subsec", "ms", "station", "gs", "antenna", "receiver", "observer"}
_STATES = {"on", "off", "true", "false", "yes", "no", "open", "closed", "high", "low", "ok", "enabled", "disabled"}
_INTEGER = re.compile(r"-?[0-9]+|0[xX][0-9a-fA-F]+")
_MEASURED = re.compile(r"[-+−]?(?:\d*[.,]\d.*|\d+(?:[eE][-+]?\d+| \S+|[%°].?)?)")
_HEX_WORD = re.compile("[0-9A-F]{3,}|[0-9a-f]{3,}")
_NUMBER = r"^[-+]?[0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?"


class _Verdict(IntEnum):
    NO = 0
    MAYBE = 1
    YES = 2


class Interleaving(NamedTuple):
    columns: tuple[int, ...] = ()
    warning: str = ""


class Sample(NamedTuple):
    """Some rows that have a time, in the order of the file."""

    names: list[str]
    columns: list[list[str]]
    times: Ints


def is_text_label(cell: str) -> bool:
    """Such as `PT101`, `+X` or `1A`, but not a number with a unit."""
    return bool(cell) and not _INTEGER.fullmatch(cell) and not _MEASURED.fullmatch(cell)


def is_name(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]|/", cell))


def may_name_series(name: str, cell: str) -> bool:
    words = words_of(name)
    return bool(cell) and _OTHER_WORDS.isdisjoint(words) and (is_text_label(cell) or _is_likely(words))


def find_interleaving(
    sample: Sample, candidates: list[int], values: list[int], within: list[int], *, may_be_long: bool = False
) -> Interleaving:
    """`within` are the columns that are known to tell rows apart. In a table that `may_be_long`, labels name values."""
    if len(sample.times) < 2 * _LEAST_ROUNDS - 2:
        return Interleaving()
    rows = _Rows(sample, values, within)
    found = (labels for at in candidates if (labels := _Labels.of(sample, at, rows.order)))
    ranked = sorted(found, key=lambda own: (own.is_state, not own.is_text, not own.is_likely, -own.turns(rows)))
    ranked = ranked[:_MOST_CANDIDATES]
    # Of a name and a description, or of a name and a unit, the name.
    ranked.sort(key=lambda own: (own.is_state, not own.is_text, -own.distinct * own.is_text, not own.is_likely))
    verdicts = [(_verdict(own, rows, may_be_long), own) for own in ranked]
    sure = [own for verdict, own in verdicts if verdict is _Verdict.YES]
    if not any(rows.are_told_apart(own.codes) for own in sure):
        for one, other in combinations((own for own in ranked if not own.is_state), 2):
            pair = one.joined(other)
            if rows.are_told_apart(pair.codes) and not (
                rows.are_told_apart(one.codes) or rows.are_told_apart(other.codes)
            ):
                verdicts.insert(0, (_verdict(pair, rows, may_be_long), pair))
    verdict, best = max(verdicts, key=lambda own: own[0], default=(_Verdict.NO, None))
    if best and verdict is _Verdict.YES:
        return Interleaving(best.columns)
    if best and verdict is _Verdict.MAYBE:
        name = quoted("+".join(sample.names[at] or str(at + 1) for at in best.columns))
        return Interleaving(
            warning=f"warning: the rows are read as one series, but column {name} may tell several apart: "
            f"settle it with --series-column {name} or --series-column none"
        )
    if 3 * rows.repeats >= len(rows.times) and rows.share_that_differs(rows.places_in_time(), ()):
        return Interleaving(
            warning="warning: rows of one time take turns between levels, as several series would, but are read as "
            "one: name the column that tells them apart with --series-column"
        )
    return Interleaving()


def _is_likely(words: list[str]) -> bool:
    return bool(words) and words[-1] in _LIKELY_WORDS


def _codes(*columns: Sequence[object]) -> Ints:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(cells, len(numbers)) for cells in zip(*columns, strict=True)], np.int64)


class _Labels(NamedTuple):
    columns: tuple[int, ...]
    codes: Ints
    is_text: bool
    are_names: bool
    is_sure: bool
    is_likely: bool
    is_state: bool

    @classmethod
    def of(cls, sample: Sample, at: int, order: Ints) -> "_Labels | None":
        cells = sample.columns[at]
        if 20 * cells.count("") > len(cells):
            return None
        first = re.sub(WHOLE_ENDING, "", next(filter(None, cells)))
        if not (is_text_label(first) or _INTEGER.fullmatch(first)):
            return None
        distinct = {re.sub(WHOLE_ENDING, "", cell) for cell in set(cells)} - {""}
        if all(map(_HEX_WORD.fullmatch, distinct)):
            distinct = {f"0x{cell}" for cell in distinct}
        texts = sum(map(is_text_label, distinct))
        if len(distinct) < 2 or texts + sum(bool(_INTEGER.fullmatch(cell)) for cell in distinct) < 0.8 * len(distinct):
            return None
        words = words_of(sample.names[at])
        is_sure = not _SURE_WORDS.isdisjoint(words[-1:])
        is_state = not (is_sure or _OTHER_WORDS.isdisjoint(words)) or {cell.lower() for cell in distinct} <= _STATES
        is_text, are_names = 2 * texts > len(distinct), 2 * sum(map(is_name, distinct)) > len(distinct)
        return cls((at,), _codes(cells)[order], is_text, are_names, is_sure, _is_likely(words), is_state)

    def joined(self, other: "_Labels") -> "_Labels":
        columns, codes = tuple(sorted(self.columns + other.columns)), _codes(self.codes.tolist(), other.codes.tolist())
        is_likely = all(own.is_named for own in (self, other))
        return _Labels(columns, codes, self.is_text and other.is_text, False, False, is_likely, False)

    @property
    def is_named(self) -> bool:
        return self.is_likely or self.is_text

    @property
    def distinct(self) -> int:
        return int(self.codes.max()) + 1

    def turns(self, rows: "_Rows") -> float:
        """The share of steps to the next row that go to the label that usually follows, which is another."""
        steps = Counter(zip(self.codes[:-1][rows.follows].tolist(), self.codes[1:][rows.follows].tolist(), strict=True))
        usual = {one: count for (one, other), count in reversed(steps.most_common()) if one != other and count > 1}
        return sum(usual.values()) / max(steps.total(), 1)


def _verdict(labels: _Labels, rows: "_Rows", may_be_long: bool) -> _Verdict:
    codes, rounds = labels.codes, float(np.median(np.bincount(labels.codes)))
    names_values = may_be_long and labels.is_text and (labels.are_names or rounds >= 2)
    if not names_values and (rounds < 2 or rows.are_copies(codes, labels.columns)):
        return _Verdict.NO
    if rows.start_over(codes):
        # From zero, they may be one run after another.
        is_sure = labels.is_likely or (labels.is_text and rows.times.min() > _DATED_MICROSECONDS)
        return _Verdict.NO if labels.is_state else _Verdict.YES if is_sure else _Verdict.MAYBE
    is_called_so = (labels.is_likely and labels.is_text) or names_values
    if rows.are_told_apart(codes) and (is_called_so or labels.distinct <= 2 * np.bincount(rows.moments).max()):
        differs = rows.share_that_differs(codes, labels.columns) > 0
        if labels.is_state:
            return _Verdict.MAYBE if differs else _Verdict.NO
        return _Verdict.YES if labels.is_named or differs else _Verdict.MAYBE
    if labels.is_state or rounds < _LEAST_ROUNDS:
        return _Verdict.NO
    return _verdict_by_turns(labels, rows, names_values=names_values, is_called_so=is_called_so)


def _verdict_by_turns(labels: _Labels, rows: "_Rows", *, names_values: bool, is_called_so: bool) -> _Verdict:
    """For rows with times of their own. The less regular their turns, the more they could be a state's."""
    codes = labels.codes
    share = rows.share_that_differs(codes, labels.columns, with_constants=names_values)
    if labels.turns(rows) >= 0.9:
        in_bursts = rows.come_in_bursts(codes)
        if labels.is_sure or is_called_so or share >= 0.2 or (labels.is_named and in_bursts):
            return _Verdict.YES
        return _Verdict.MAYBE if share or labels.is_named or in_bursts else _Verdict.NO
    if rows.change_share(codes) >= 0.3 or (labels.is_named and rows.come_singly(codes)):
        if labels.is_sure or (share and (labels.is_likely or names_values)):
            return _Verdict.YES
        return _Verdict.MAYBE if share >= 0.5 or is_called_so else _Verdict.NO
    is_frequent = labels.is_text and rows.change_share(codes) >= 0.1
    return _Verdict.MAYBE if labels.is_sure or (share >= 0.5 and (labels.is_likely or is_frequent)) else _Verdict.NO


class _Rows:
    """The rows of a sample, group after group of those that are known to belong together."""

    def __init__(self, sample: Sample, values: list[int], within: list[int]) -> None:
        groups = _codes([0] * len(sample.times), *(sample.columns[at] for at in within))
        filled = (at for at in values if len(set(sample.columns[at])) > 1)
        self._cells = {at: sample.columns[at] for at in islice(filled, _MOST_MEASURED)}
        self.order = np.argsort(groups, kind="stable")
        self._groups, self.times = groups[self.order], sample.times[self.order]
        self.follows: Bools = np.diff(self._groups) == 0
        self.moments = _codes(self._groups.tolist(), self.times.tolist())
        self.repeats = len(self.times) - int(self.moments.max()) - 1

    def are_told_apart(self, codes: Ints) -> bool:
        """Whether the rows that share a time have different labels."""
        gained = int(_codes(self.moments.tolist(), codes.tolist()).max() - self.moments.max())
        if gained < max(2, len(codes) // 20):
            return False
        # A row that was exported twice needs no label.
        whole = _codes(self.moments.tolist(), codes.tolist(), self._contents(()).tolist())
        return gained >= 0.9 * int(whole.max() - self.moments.max())

    def are_copies(self, codes: Ints, labels: tuple[int, ...]) -> bool:
        """Whether the labels have the same values at the same times, as two receivers do."""
        by_label, by_content = (
            int(_codes(self.moments.tolist(), own.tolist()).max() - self.moments.max())
            for own in (codes, self._contents(labels))
        )
        return 10 * by_content < by_label

    def start_over(self, codes: Ints) -> bool:
        """Whether each label has a stretch of the table, and the next goes through the same time again."""
        ends = np.flatnonzero((np.diff(codes) != 0) | ~self.follows)
        firsts = np.r_[0, ends + 1][:-1][self.follows[ends]]
        if not len(ends := ends[self.follows[ends]]) or np.median(ends - firsts) < _LEAST_ROUNDS - 1:
            return False
        spans, steps_back = self.times[ends] - self.times[firsts], self.times[ends] - self.times[ends + 1]
        shares = steps_back / np.where(spans == 0, np.inf, spans)
        return bool(np.mean((shares >= 0.5) & (shares <= 3)) >= 0.5)

    def change_share(self, codes: Ints) -> float:
        return float(((np.diff(codes) != 0) & self.follows).sum() / max(self.follows.sum(), 1))

    def come_singly(self, codes: Ints) -> bool:
        """Whether a label keeps coming for a single row, as that of a slow series does."""
        changes = (np.diff(codes) != 0) & self.follows
        singles = np.bincount(codes[1:-1][changes[:-1] & changes[1:]], minlength=codes.max() + 1)
        return bool(((singles > _LEAST_ROUNDS) & (singles >= 0.9 * np.bincount(codes))).any())

    def come_in_bursts(self, codes: Ints) -> bool:
        """Whether the rows of each round follow one another closely, with a pause after it."""
        steps = np.bincount(codes[:-1], np.abs(np.diff(self.times))) / np.maximum(np.bincount(codes[:-1]), 1)
        return bool(steps.max() > 5 * (steps.sum() - steps.max()) > 0)

    def places_in_time(self) -> Ints:
        return pl.Series(self.moments).to_frame("at").select(pl.col("at").cum_count().over("at"))[:, 0].to_numpy()

    def share_that_differs(self, codes: Ints, labels: tuple[int, ...], *, with_constants: bool = False) -> float:
        """Of the columns of numbers, those that jump from label to label far more than within each."""
        series, verdicts = _codes(self._groups.tolist(), codes.tolist()), []
        for at, numbers in self._numbers.items():
            rows = np.flatnonzero(np.isfinite(numbers))
            if at in labels or len(np.unique(numbers[rows])) <= (1 if with_constants else series.max() + 1):
                continue
            by_series = rows[np.argsort(series[rows], kind="stable")]
            within = np.abs(np.diff(numbers[by_series]))[np.diff(series[by_series]) == 0]
            changes = (np.diff(series[rows]) != 0) & (np.diff(self._groups[rows]) == 0)
            between = np.abs(np.diff(numbers[rows]))[changes]
            if len(within) and len(between):
                verdicts.append(between.mean() > 5 * within.mean())
        return float(np.mean(verdicts)) if verdicts else 0.0

    def _contents(self, without: tuple[int, ...]) -> Ints:
        columns = (cells for at, cells in self._cells.items() if at not in without)
        return _codes([0] * len(self.order), *columns)[self.order]

    @cached_property
    def _numbers(self) -> dict[int, Floats]:
        written = {at: pl.Series(cells, dtype=pl.String).str.extract(_NUMBER, 0) for at, cells in self._cells.items()}
        numbers = {at: own.str.replace(",", ".").cast(pl.Float64, strict=False) for at, own in written.items()}
        return {at: own.to_numpy()[self.order].clip(-1e150, 1e150) for at, own in numbers.items()}
