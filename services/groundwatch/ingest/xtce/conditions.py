"""XTCE's match criteria, and its integers that depend on other values."""

import math
from dataclasses import dataclass

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.documents import Element, Unsupported, child, number, whole_number
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.references import Reference, Scope
from groundwatch.ingest.xtce.types import value_of
from groundwatch_models.telemetry import Bools, Floats, Ints
from groundwatch_models.telemetry.conditions import OPERATORS

_CRITERIA = ("Comparison", "ComparisonList", "BooleanExpression", "CustomAlgorithm")
_LARGEST = 2**40


@dataclass(frozen=True)
class Comparison:
    left: Reference
    operator: str
    right: Reference | float
    text: str = ""
    """A constant as it was written."""

    def holds(self, packets: Packets, rows: Ints, *, looks_back: bool = True) -> Bools:
        left, right = self.left.values(packets, rows, looks_back=looks_back), self.right
        other = right.values(packets, rows, looks_back=looks_back) if isinstance(right, Reference) else right
        return OPERATORS[self.operator](left, other) & ~np.isnan(left) & ~np.isnan(other)


@dataclass(frozen=True)
class Combination:
    parts: tuple["Condition", ...]
    needs_all: bool = True

    def holds(self, packets: Packets, rows: Ints, *, looks_back: bool = True) -> Bools:
        result = np.full(len(rows), self.needs_all)
        for part in self.parts:
            if not len(undecided := np.flatnonzero(result == self.needs_all)):
                break
            result[undecided] = part.holds(packets, rows[undecided], looks_back=looks_back)
        return result


Condition = Comparison | Combination


def criteria(scope: Scope, holder: Element) -> Combination:
    """Of an element such as `IncludeCondition` or `ContextMatch`."""
    return Combination(tuple(_condition(scope, part) for part in holder if part.tag in _CRITERIA))


def _condition(scope: Scope, element: Element) -> Condition:
    if element.tag == "Comparison":
        return _with_constant(scope, element, element.get("comparisonOperator", "=="), element.get("value", ""))
    if element.tag == "Condition":
        operator, left = (child(element, "ComparisonOperator").text or ""), child(element, "ParameterInstanceRef")
        if (value := element.find("Value")) is not None:
            return _with_constant(scope, left, operator, value.text or "")
        right = scope.reference(child(element, "ParameterInstanceRef[2]"))
        return Comparison(scope.reference(left), _known(operator), right)
    if element.tag in ("ComparisonList", "BooleanExpression", "ANDedConditions", "ORedConditions"):
        return Combination(tuple(_condition(scope, part) for part in element), element.tag != "ORedConditions")
    raise Unsupported(f"a condition given by a {element.tag} is not followed")


def _known(operator: str) -> str:
    words = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
    if (known := words.get(operator.strip(), operator.strip())) not in OPERATORS:
        raise Unsupported(f"{quoted(operator)} is not a comparison")
    return known


def _with_constant(scope: Scope, source: Element, operator: str, text: str) -> Comparison:
    left, operator = scope.reference(source), _known(operator)
    if left.type.kind == "Enumerated":
        is_label = any(label == text for label, _, _ in left.type.labels) and not math.isnan(value_of(text))
        if not is_label or operator not in ("==", "!="):
            # Labels have no order.
            left = scope.reference(source, is_calibrated=False)
    return Comparison(left, operator, left.constant(text), text)


@dataclass(frozen=True)
class Integer:
    """A size, a count or a location."""

    fixed: int | None = None
    source: Reference | None = None
    slope: float = 1.0
    intercept: float = 0.0
    lookups: tuple[tuple[Condition, float], ...] = ()

    @classmethod
    def of(cls, scope: Scope, holder: Element) -> "Integer":
        if (fixed := holder.find("FixedValue")) is not None:
            if abs(value := whole_number(fixed.text)) >= _LARGEST:
                raise Unsupported(f"the {holder.tag} {quoted(value)} is beyond any packet")
            return cls(value)
        if (dynamic := holder.find("DynamicValue")) is not None:
            source = scope.reference(reference := child(dynamic, "ParameterInstanceRef"))
            if source.type.kind == "Enumerated":
                source = scope.reference(reference, is_calibrated=False)
            line = {} if (adjustment := dynamic.find("LinearAdjustment")) is None else adjustment.attrib
            return cls(None, source, number(line.get("slope", "1")), number(line.get("intercept", "0")))
        lookups = child(holder, "DiscreteLookupList")
        return cls(lookups=tuple((criteria(scope, lookup), number(lookup.get("value"))) for lookup in lookups))

    def values(self, packets: Packets, rows: Ints, least: int = 0) -> tuple[Ints, Ints]:
        """The rows that have the integer, and its values. The other packets fail."""
        if self.fixed is not None and self.fixed >= least:
            return rows, np.full(len(rows), self.fixed)
        found: Floats = np.full(len(rows), np.nan)
        if self.source:
            found = self.source.values(packets, rows) * self.slope + self.intercept
        for condition, value in reversed(self.lookups):
            found[condition.holds(packets, rows)] = value
        if not (is_usable := (found >= least) & (found < _LARGEST)).all():
            packets.fail(rows[~is_usable], "a size, count or location in it is unknown or out of range")
            rows, found = rows[is_usable], found[is_usable]
        return rows, found.astype(np.int64)
