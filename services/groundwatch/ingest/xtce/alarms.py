"""The alarms of a dictionary, as the rules that a configuration would give."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any

from groundwatch.ingest.cells import read_cell
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.conditions import Comparison, Condition, criteria
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, closed_range, whole_number
from groundwatch.ingest.xtce.references import Reference, Scope
from groundwatch.ingest.xtce.types import ParameterType
from groundwatch_models.telemetry.conditions import OPERATORS
from groundwatch_models.telemetry.rules import NORMAL, OTHER_STATES, Severity, without_indexes

Rule = dict[str, Any]
Alternatives = list[list[str]]
"""Any of these lists of comparisons, each of which must hold whole."""

_MOST_ALTERNATIVES = 256
_IGNORED = ("ContextMatch", "AncillaryDataSet")


class Alarms:
    def __init__(self, scope: Scope, channels: Collection[str]) -> None:
        """A limit can depend only on `channels`."""
        self._scope, self._channels = scope, channels

    def rules(self, types: Mapping[str, ParameterType]) -> dict[str, Rule]:
        return {channel: rule for channel, kind in types.items() if (rule := self._rule(channel, kind))}

    def _rule(self, channel: str, kind: ParameterType) -> Rule:
        """Empty if the type has no alarm. A context that is not followed takes the default with it: that would ring."""
        try:
            default = kind.find("DefaultAlarm")
            rule = {} if default is None else self._limits(channel, kind, default)
            modes = [
                {"when": when} | self._limits(channel, kind, context)
                for context in kind.find_all("ContextAlarmList/ContextAlarm")
                for when in self._alternatives(criteria(self._scope, child(context, "ContextMatch")))
            ]
        except Unsupported as cause:
            self._scope.warn(f"the alarms are left out, as {cause}", channel)
            return {}
        return rule | ({"modes": modes} if modes else {})

    def _limits(self, channel: str, kind: ParameterType, alarm: Element) -> Rule:
        violations = max(whole_number(alarm.get("minViolations", "1")), 1)
        rule: Rule = {"violations": violations}
        if alarm.get("minConformance"):
            rule["conformances"] = max(whole_number(alarm.get("minConformance")), 1)
        cases: list[Rule] = []
        for part in alarm:
            if part.tag == "StaticAlarmRanges" and part.get("timeUnits", "seconds") == (
                kind.unit or "seconds" if kind.kind == "RelativeTime" else "seconds"
            ):
                ranges = {level.value: part.find(f"{level.value.title()}Range") for level in Severity}
                for level, found in ((level, found) for level, found in ranges.items() if found is not None):
                    if part.get("rangeForm", "outside") == "outside":
                        rule[level] = closed_range(found)
                    else:
                        cases += _range_cases(level, found, is_inside=True)
            elif part.tag == "AlarmMultiRanges":
                for found in (own for own in part.iterfind("Range") if own.get("level", NORMAL) != NORMAL):
                    is_inside = found.get("rangeForm", "outside") == "inside"
                    cases += _range_cases(_level(found.get("level")), found, is_inside=is_inside)
            elif part.tag == "AlarmConditions":
                for found in part:
                    level, condition = _level(found.tag.removesuffix("Alarm")), criteria(self._scope, found)
                    cases += [{"when": when, "severity": level} for when in self._alternatives(condition)]
            elif part.tag == "EnumerationAlarmList":
                rule["states"] = dict(_states(kind, part))
            elif part.tag not in _IGNORED:
                self._scope.warn(f"an alarm's {part.tag} is not followed", channel)
        if kind.kind == "Enumerated" and (others := _level(alarm.get("defaultAlarmLevel"))) != NORMAL:
            rule["states"] = rule.get("states", {}) | {OTHER_STATES: others}
        return rule | ({"cases": cases} if cases else {})

    def _alternatives(self, condition: Condition) -> Alternatives:
        if isinstance(condition, Comparison):
            return self._comparison(condition)
        parts = [self._alternatives(part) for part in condition.parts]
        if (math.prod if condition.needs_all else sum)(map(len, parts)) > _MOST_ALTERNATIVES:
            raise Unsupported("a condition has too many alternatives")
        if condition.needs_all:
            return [[text for own in chosen for text in own] for chosen in product(*parts)]
        return [own for part in parts for own in part]

    def _comparison(self, comparison: Comparison) -> Alternatives:
        left, operator, right = comparison.left, comparison.operator, comparison.right
        if isinstance(right, Reference):
            raise Unsupported("a condition compares two parameters")
        if without_indexes(left.channel) not in self._channels:
            raise Unsupported(f"they depend on {quoted(left.channel)}, which is no channel")
        if left.type.kind == "Enumerated" and not left.is_calibrated:
            return _by_raw_value(left, operator, right)
        if not left.is_calibrated and left.type.is_calibrated:
            raise Unsupported("a condition tests the raw value of a calibrated parameter")
        value = _shown(comparison.text) if left.type.kind in ("Enumerated", "String") else repr(right)
        return [[f"{left.channel} {operator} {value}"]]


def _level(text: str | None) -> str:
    if (level := (text or NORMAL).lower()) not in (NORMAL, *Severity):
        raise Unsupported(f"{quoted(text)} is not an alarm level")
    return level


def _shown(label: str) -> str:
    """As frames hold it."""
    cell = read_cell(label)
    if not cell.text and math.isnan(cell.number):
        raise Unsupported(f"the state {quoted(label)} reads as a missing value")
    return cell.text or repr(cell.number)


def _state(label: str, first: str) -> str:
    return _shown(label) if read_cell(label) != read_cell("") else first


def _states(kind: ParameterType, alarms: Element) -> Iterator[tuple[str, str]]:
    for alarm in alarms:
        # XTCE 1.1 calls the label a value.
        named = alarm.get("enumerationLabel", alarm.get("enumerationValue", ""))
        matches = [own for own in kind.labels if own[0] == named] or [own for own in kind.labels if own[1] == named]
        if not matches:
            raise Unsupported(f"the enumeration has no label {quoted(named)}")
        yield from ((_state(label, first), _level(alarm.get("alarmLevel"))) for label, first, _ in matches)


def _by_raw_value(left: Reference, operator: str, value: float) -> Alternatives:
    """The labels whose raw values pass, and the numbers that have no label."""
    found = [[f"{left.channel} {operator} {value!r}"]] if operator != "!=" else []
    failing = []
    for label, first, last in left.type.labels:
        low, high = whole_number(first), whole_number(last)
        results = {bool(OPERATORS[operator](raw, value)) for raw in (low, high, min(max(value, low), high))}
        if len(results) > 1:
            raise Unsupported("a condition tells apart raw values that share a label")
        if True not in results:
            failing.append(f"{left.channel} != {_state(label, first)}")
        elif operator != "!=":
            found.append([f"{left.channel} == {_state(label, first)}"])
    return found or [[f"{left.channel} != {value!r}", *failing]]


def _range_cases(level: str, element: Element, *, is_inside: bool) -> list[Rule]:
    """`.` stands for the channel itself, which may be any element of an array."""
    low, high = closed_range(element)
    sides = [[f". >= {low!r}", f". <= {high!r}"]] if is_inside else [[f". < {low!r}"], [f". > {high!r}"]]
    return [{"when": when, "severity": level} for when in sides]
