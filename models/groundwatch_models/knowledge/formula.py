"""Formulas over channels. Python's parser reads them, and only the nodes that are named here are ever evaluated."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.over_time import SPAN_FIELDS, change_a_second, total_over_span
from groundwatch_models.telemetry import TEXT_FLOOR, Bools, Floats
from groundwatch_models.telemetry.conditions import state_value

_MOST_CHARACTERS = 1000
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`""")
_SPAN = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?(s|min|h|d|days?)")
_SECONDS = {"s": 1, "min": 60, "h": 3600}


def _bitwise(operation: Callable[..., Any]) -> Callable[..., Floats]:
    def apply(*operands: Floats) -> Floats:
        is_whole = np.all([(own % 1 == 0) & (np.abs(own) <= 2**53) for own in operands], axis=0)
        return np.where(is_whole, operation(*(np.where(is_whole, own, 0).astype(np.int64) for own in operands)), np.nan)

    return apply


_NUMERIC: dict[type | str, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: lambda *operands: np.all(operands, axis=0),
    ast.Or: lambda *operands: np.any(operands, axis=0),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.BitAnd: _bitwise(np.bitwise_and),
    ast.BitOr: _bitwise(np.bitwise_or),
    ast.LShift: _bitwise(np.left_shift),
    ast.RShift: _bitwise(np.right_shift),
    ast.IfExp: np.where,
    "min": lambda *operands: reduce(np.minimum, operands),
    "max": lambda *operands: reduce(np.maximum, operands),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "bits": _bitwise(lambda word, first, count: (word >> first) & ((1 << count) - 1)),
}
_OF_STATES: dict[type | str, Callable[..., Any]] = {ast.Eq: np.equal, ast.NotEq: np.not_equal}
_ARGUMENTS = {"min": None, "max": None, "abs": 1, "sqrt": 1, "bits": 3, "rate": 1, "increase": 2, "count": 2}


class Node(NamedTuple):
    operation: type | str
    """A key of the tables above; or `channel`, `number`, `rate`, `increase` or `count`."""
    operands: tuple["Node", ...] = ()
    value: Any = None
    """The channel's name, the number, or the span in seconds."""

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self.walk() if node.operation == "channel"))


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Node:
    """Raises `ValueError`.

    >>> parse_formula("`Bus Voltage` * eps.amps[2] - abs(x)").channels
    ['Bus Voltage', 'eps.amps[2]', 'x']
    """
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"a formula has {_MOST_CHARACTERS} characters at most; build it from several")
    source = _QUOTED.sub(lambda match: match[1] or f"_channel({match[2]!r})", text).replace("\n", " ").strip()
    try:
        tree = _node(ast.parse(source, mode="eval").body)
    except (SyntaxError, RecursionError, OverflowError):
        raise ValueError(f"{text!r} is no formula; a name with spaces or signs goes in `backquotes`") from None
    if not tree.channels:
        raise ValueError(f"{text!r} names no channel; a name with spaces goes in `backquotes`")
    return tree


def _node(tree: ast.expr) -> Node:
    match tree:
        case ast.Constant(str() as state):
            return Node("number", value=state_value(state))
        case ast.Constant(int() | float() as number):
            return Node("number", value=float(number))
        case ast.Call(ast.Name("_channel"), [ast.Constant(str() as name)]):
            return Node("channel", value=name)
        case ast.Name() | ast.Attribute() | ast.Subscript() if "(" not in (name := ast.unparse(tree)):
            return Node("channel", value=name)
        case ast.BinOp(left, sign, right) if type(sign) in _NUMERIC:
            return Node(type(sign), (_node(left), _node(right)))
        case ast.UnaryOp(sign, operand) if type(sign) in _NUMERIC:
            return Node(type(sign), (_node(operand),))
        case ast.BoolOp(sign, operands):
            return Node(type(sign), tuple(map(_node, operands)))
        case ast.IfExp(test, body, otherwise):
            return Node(ast.IfExp, (_node(test), _node(body), _node(otherwise)))
        case ast.Compare(left, signs, others) if all(type(sign) in _NUMERIC | _OF_STATES for sign in signs):
            sides = list(map(_node, [left, *others]))
            return Node(ast.And, tuple(Node(type(sign), (sides[at], sides[at + 1])) for at, sign in enumerate(signs)))
        case ast.Call(ast.Name(name), arguments, []) if name in _ARGUMENTS:
            if len(arguments) != (_ARGUMENTS[name] or max(len(arguments), 2)):
                raise ValueError(f"{name} takes {_ARGUMENTS[name] or 'two or more'} arguments, not {len(arguments)}")
            if name in ("increase", "count"):
                return Node(name, (_node(arguments[0]),), _span_seconds(arguments[1]))
            return Node(name, tuple(map(_node, arguments)))
    raise ValueError(f"a formula cannot hold {ast.unparse(tree)!r}; its functions are {', '.join(_ARGUMENTS)}")


def _span_seconds(tree: ast.expr) -> float:
    written = str(tree.value) if isinstance(tree, ast.Constant) else ""
    match = _SPAN.fullmatch(written) or _SPAN.fullmatch(f"{written} s")
    if not (match and float(match[1])):
        raise ValueError(f'a span is seconds, or such as "10 min", "6 h" or "1 day", and not {ast.unparse(tree)}')
    return float(match[1]) * _SECONDS.get(match[2], 86_400)


class Column(NamedTuple):
    values: Floats
    """Each held until the next."""
    is_new: Bools


class Evaluator:
    """One formula over a stream of frames."""

    def __init__(self, text: str, *, is_eager: bool) -> None:
        """`is_eager` gives the total of a span before all of that has been seen."""
        self._tree, self._is_eager = parse_formula(text), is_eager
        self.channels = self._tree.channels
        self._states: dict[str, Floats] = {}

    def evaluate(self, times: Floats, columns: Mapping[str, Column]) -> Floats:
        """NaN in the frames that have none of its channels, and where it has no value."""
        with np.errstate(all="ignore"):
            values, is_new = self._value(self._tree, "", times, columns)
        return np.where(is_new & (np.abs(values) < TEXT_FLOOR), values + 0.0, np.nan)

    def _value(self, node: Node, path: str, times: Floats, columns: Mapping[str, Column]) -> Column:
        if node.operation == "channel":
            return columns[node.value]
        if node.operation == "number":
            return Column(np.full(len(times), node.value), np.zeros(len(times), bool))
        operands = [self._value(own, f"{path}/{at}", times, columns) for at, own in enumerate(node.operands)]
        is_new = np.any([own.is_new for own in operands], axis=0)
        if node.operation in _OF_STATES:
            inputs = [own.values for own in operands]
        else:
            inputs = [np.where(np.abs(own.values) < TEXT_FLOOR, own.values, np.nan) for own in operands]
        if operation := (_NUMERIC | _OF_STATES).get(node.operation):
            return Column(np.where(np.isnan(inputs).any(axis=0), np.nan, operation(*inputs)), is_new)
        state, samples = (
            self._states.setdefault(path, np.full(SPAN_FIELDS, np.nan)),
            np.where(is_new, inputs[0], np.nan),
        )
        if node.operation == "rate":
            return Column(change_a_second(times, samples, state), is_new)
        counted = np.sign(np.abs(samples)) if node.operation == "count" else samples
        return Column(total_over_span(times, counted, node.value, self._is_eager, state), is_new)

    def save(self) -> Plain:
        return self._states

    def restore(self, state: Plain) -> None:
        self._states = {path: own.copy() for path, own in state.items()}
