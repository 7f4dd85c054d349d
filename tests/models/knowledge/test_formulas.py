import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundwatch_models.base import serialization
from groundwatch_models.knowledge.derivation import Definitions, Deriver, Renaming
from groundwatch_models.knowledge.formula import parse_formula
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import text_code

NAN = np.nan


def block(times, **columns):
    return Block(np.array(times, float), np.array(list(columns.values()), float).T, tuple(columns))


def derived(formula, frames, **options):
    return Deriver(Definitions(formulas={"out": formula}), **options).process(frames).take(["out"])[:, 0]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a * b", 39),
        ("max(a, b, 5) - min(a, b)", 10),
        ("abs(b - a) / 4 + -1", 1.5),
        ("a ** 2 % 10 + a // 2", 15),
        ("bits(a, 2, 2)", 3),
        ("(a >> 1) & 3 | 8", 10),
        ("1 < b < a and not a == 3", 1),
        ("a if `the mode` == 'safe' else b", 13),
        ('`the mode` != "safe" or b >= 4', 0),
        ("a / (b - 3)", NAN),
        ("`the mode` + 1", NAN),
        ("sqrt(-a)", NAN),
        ("9 ** 9 ** 9 ** a", NAN),
    ],
)
def test_a_formula_gives_what_a_hand_does(formula, value):
    frames = block([0], a=[13], b=[3], **{"the mode": [text_code("safe")]})
    np.testing.assert_equal(derived(formula, frames), [value])


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').system('x')",
        "a.b()",
        "[a for a in b]",
        "lambda: a",
        "Bus Voltage * 2",
        "",
        "3",
        "abs(a, b)",
        "increase(a, b)",
        "(" * 400 + "a" + ")" * 400,
        "open(a)",
        "a\0",
    ],
)
def test_what_is_no_formula_is_refused(formula):
    with pytest.raises(ValueError, match=r"formula|channel|argument|span"):
        parse_formula(formula)


def test_inputs_of_different_packets_are_held_but_not_across_a_break():
    frames = block([0, 1, 2, 3, 5000, 5001], volts=[2, NAN, 3, NAN, 4, NAN], amps=[NAN, 5, NAN, NAN, NAN, 2])
    np.testing.assert_equal(derived("volts * amps", frames), [NAN, 10, 15, NAN, NAN, 8])


def test_change_a_second_increase_and_count():
    frames = block([0, 10, 20, 3600, 7200, 7300], n=[5, 7, 7, 0, 1, 1])
    np.testing.assert_equal(derived("rate(n)", frames), [NAN, 0.2, 0, NAN, NAN, 0])
    np.testing.assert_equal(derived("increase(n, '1 h')", frames), [NAN, NAN, NAN, 2, 1, 1])
    np.testing.assert_equal(derived("increase(n, '1 h')", frames, is_eager=True), [0, 2, 2, 2, 1, 1])
    np.testing.assert_equal(derived("count(n > 0, '1 day')", frames, is_eager=True), [0, 0, 0, 0, 1, 1])


def test_a_cycle_is_named():
    with pytest.raises(ValueError, match=r"cycle: (a → b → a|b → a → b)"):
        Definitions(formulas={"a": "b + 1", "b": "a + x"}).in_order()


@given(st.integers(0, 999), st.lists(st.integers(1, 199), max_size=5), st.booleans())
def test_neither_cuts_nor_restarts_nor_the_form_of_a_block_change_anything(seed, cuts, is_sparse):
    random = np.random.default_rng(seed)
    values = np.where(random.random((3, 200)) < 0.3, NAN, random.integers(0, 9, (3, 200)))
    frames = block(random.exponential(200, 200).cumsum(), a=values[0], b=values[1], old=values[2])
    formulas = {"x": "rate(a * y) + count(b > 4, 3000)", "y": "increase(b, 900) - old"}
    definitions = Definitions({"old": Renaming("new", 2.0)}, ("b",), formulas)
    whole, parts, deriver = Deriver(definitions).process(frames), [], Deriver(definitions)
    for rows in np.split(np.arange(200), sorted(set(cuts))):
        parts.append(deriver.process(frames[rows].sparse() if is_sparse else frames[rows]).take(["x", "y", "new", "b"]))
        state, deriver = serialization.copied(deriver.save()), Deriver(definitions)
        deriver.restore(state)
    np.testing.assert_equal(np.vstack(parts), whole.take(["x", "y", "new", "b"]))
    np.testing.assert_equal(whole.take(["new", "b"]).T, [2 * values[2], np.full(200, NAN)])
    assert np.isfinite(whole.take(["x"])).any()
