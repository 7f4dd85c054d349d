"""Finds a channel that sends text where it has only ever sent numbers. No learning detector can judge that."""

from collections.abc import Mapping

import numpy as np

from groundwatch_models.base.kernel import kernel
from groundwatch_models.detection.protocol import Finding, Nature, Phase
from groundwatch_models.telemetry import TEXT_FLOOR, Floats, Samples

_LEAST_NUMBERS = 20
_TEXTS_IN_A_ROW = 3
"""One garbled value is no alarm."""
_NUMBERS, _TEXTS, _START, _LAST = range(4)
TEXT_FIELDS = 4


def find_text(
    samples: Samples, names: list[str], raw: Floats, state: Floats, named: Mapping[int, list[float]]
) -> list[Finding]:
    """`named` has, by column, the states that the user has judged already."""
    findings, raw = [], raw.copy() if named else raw
    for column, states in named.items():
        raw[np.isin(raw[:, column], states) & (raw[:, column] >= TEXT_FLOOR), column] = np.nan
    for column, row, is_open, start, last in _scan(samples.times.copy(), raw, state):
        name, key = names[column], f"text:{names[column]}"
        if not is_open:
            findings.append(Finding(Phase.CLOSED, key, row, start, last))
            continue
        text = samples.texts.get(float(raw[row, column]), "text")
        summary, evidence = f'{name} is "{text}", where it has only had numbers', {"value": text}
        findings.append(
            Finding(Phase.OPENED, key, row, start, last, (name,), 1.0, summary, evidence, nature=Nature.FACT)
        )
    return findings


def as_learned(history: Floats, state: Floats) -> Floats:
    """Text that a nominal history has shown in a row is usual."""
    learned = np.zeros_like(state)
    is_text = history >= TEXT_FLOOR
    learned[:, _NUMBERS] = np.where(is_text.sum(axis=0) >= _TEXTS_IN_A_ROW, -1, state[:, _NUMBERS])
    return learned


@kernel
def _scan(times: Floats, raw: Floats, state: Floats) -> list[tuple[int, int, bool, float, float]]:
    changes = []
    for row in range(raw.shape[0]):
        for column in range(raw.shape[1]):
            if state[column, _NUMBERS] < 0:
                continue
            if raw[row, column] < TEXT_FLOOR:
                if state[column, _TEXTS] >= _TEXTS_IN_A_ROW:
                    changes.append((column, row, False, state[column, _START], state[column, _LAST]))
                state[column, _NUMBERS], state[column, _TEXTS] = state[column, _NUMBERS] + 1, 0
            elif raw[row, column] >= TEXT_FLOOR:
                if state[column, _NUMBERS] < _LEAST_NUMBERS:
                    state[column, _NUMBERS] = -1
                    continue
                if not state[column, _TEXTS]:
                    state[column, _START] = times[row]
                state[column, _TEXTS], state[column, _LAST] = state[column, _TEXTS] + 1, times[row]
                if state[column, _TEXTS] == _TEXTS_IN_A_ROW:
                    changes.append((column, row, True, state[column, _START], times[row]))
    return changes
