"""XTCE's math operations, which are written in postfix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from groundwatch.ingest.errors import quoted
from groundwatch.ingest.xtce.documents import Element, Unsupported, number
from groundwatch.ingest.xtce.packets import Packets
from groundwatch.ingest.xtce.references import Reference, Scope
from groundwatch_models.telemetry import Floats, Ints
from groundwatch_models.telemetry.conditions import OPERATORS

_FACTORIALS = np.cumprod([1.0, *range(1, 171)])


def _factorial(x: Floats) -> Floats:
    is_defined = (x >= 0) & (x < len(_FACTORIALS)) & (x == np.floor(x))
    return np.where(is_defined, _FACTORIALS[np.where(is_defined, x, 0).astype(int)], np.nan)


def _bitwise(operation: Callable[[Any, Any], Any]) -> Callable[[Floats, Floats], Floats]:
    return lambda x, y: np.where(np.isfinite(x + y), operation(x.astype(np.int64), y.astype(np.int64)), np.nan)


def _truth(operation: Callable[..., Any]) -> Callable[..., Floats]:
    return lambda *operands: np.where(np.isnan(operands).any(axis=0), np.nan, operation(*operands))


_UNARY: dict[str, Callable[..., Floats]] = {
    **{"ln": np.log, "log": np.log10, "e^x": np.exp, "1/x": np.reciprocal, "x!": _factorial, "abs": np.abs},
    **{"int": np.trunc, "!": _truth(np.logical_not), "~": _truth(np.logical_not)},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_BINARY: dict[str, Callable[..., Floats]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.fmod, "^": np.power},
    **{"y^x": lambda x, y: y**x, "atan2": lambda x, y: np.arctan2(y, x), "min": np.minimum, "max": np.maximum},
    **{"div": lambda x, y: np.floor(x / np.abs(y)) * np.sign(y)},
    **{"<<": _bitwise(np.left_shift), ">>": _bitwise(np.right_shift), "xor": _bitwise(np.bitwise_xor)},
    **{"&": _bitwise(np.bitwise_and), "|": _bitwise(np.bitwise_or)},
    **{"&&": _truth(np.logical_and), "||": _truth(np.logical_or)},
    **{name: _truth(compare) for name, compare in OPERATORS.items()},
}
_SHUFFLES = {"swap": (2, (1, 0)), "drop": (1, ()), "dup": (1, (0, 0)), "over": (2, (0, 1, 0))}
"""How many operands each takes, and which of them it puts back."""
_THIS = "this"


@dataclass(frozen=True)
class MathOperation:
    steps: tuple[str | float | Reference, ...]

    @classmethod
    def of(cls, scope: Scope, element: Element) -> "MathOperation":
        steps: list[str | float | Reference] = []
        depth = 0
        for part in element:
            text, taken, given = (part.text or "").strip(), 0, 1
            if part.tag == "ValueOperand":
                steps.append(number(text))
            elif part.tag == "ThisParameterOperand":
                steps.append(_THIS)
            elif part.tag == "ParameterInstanceRefOperand":
                steps.append(scope.reference(part))
            elif part.tag != "Operator":
                continue
            elif text in _SHUFFLES:
                steps.append(text)
                taken, given = _SHUFFLES[text][0], len(_SHUFFLES[text][1])
            elif text in _UNARY or text in _BINARY:
                steps.append(text)
                taken = 1 if text in _UNARY else 2
            else:
                raise Unsupported(f"{quoted(text)} is not a math operator")
            if depth < taken:
                raise Unsupported("a math operation lacks an operand")
            depth += given - taken
        if depth != 1:
            raise Unsupported("a math operation does not end with one value")
        return cls(tuple(steps))

    def __call__(self, raw: Floats, packets: Packets, rows: Ints) -> Floats:
        stack: list[Floats] = []
        for step in self.steps:
            if isinstance(step, Reference):
                stack.append(step.values(packets, rows))
            elif not isinstance(step, str):
                stack.append(np.full(len(rows), step))
            elif step == _THIS:
                stack.append(raw)
            elif step in _SHUFFLES:
                taken, order = _SHUFFLES[step]
                stack[-taken:] = [stack[place - taken] for place in order]
            elif step in _UNARY:
                stack[-1] = _UNARY[step](stack[-1])
            else:
                stack[-2:] = [_BINARY[step](*stack[-2:])]
        return stack[0]
