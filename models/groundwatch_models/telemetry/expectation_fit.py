"""Learns each measured channel's expected value: a regression on a few inputs, which are chosen one at a time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from groundwatch_models.telemetry.block import Floats
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.expectation import Term
from groundwatch_models.telemetry.geometry import CALENDAR
from groundwatch_models.telemetry.rules import Kind
from groundwatch_models.telemetry.samples import Samples

_MOST_TERMS, _MOST_STATES, _TRIED = 4, 8, 4
_ROWS, _LEAST_ROWS = 2000, 100
_ERROR_LEFT = 0.75
"""A term must cut the held-out error to this share."""
_COPY = 1 - 1e-5
_TAIL = 0.0005
"""The share of the history on each side of the band, so that one odd moment does not set it."""


def read_input(samples: Samples, channel: Channel) -> Floats:
    """`channel` is of the profile with which the samples were cleaned."""
    values = samples.filled_of([channel.name])[:, 0]
    if not channel.is_text:
        return values
    codes = np.array([*channel.state_codes, np.nan])
    return codes[np.nan_to_num(values, nan=len(codes) - 1).astype(np.int64)]


def find_expectations(samples: Samples, channels: Mapping[str, Channel], targets: Iterable[str]) -> dict[str, Channel]:
    """Those of the targets that other channels explain, with their terms."""
    rows = np.linspace(0, len(samples) - 1, min(len(samples), _ROWS)).astype(np.int64)
    candidates = [term for name, channel in channels.items() if name not in CALENDAR for term in _candidates(channel)]
    if len(rows) < _LEAST_ROWS or not candidates:
        return {}
    few = samples[rows]
    inputs = np.column_stack([term.of(read_input(few, channels[term.channel])) for term in candidates])
    is_known = ~np.isnan(inputs)
    centres = np.nansum(inputs, axis=0) / np.maximum(is_known.sum(axis=0), 1)
    sizes = np.maximum(np.nansum((inputs - centres) ** 2, axis=0) ** 0.5, 1e-300)
    scaled, owners = (inputs - centres) / sizes, np.array([term.channel for term in candidates])
    filled, found = np.nan_to_num(scaled), {}
    for name in targets:
        values = few.values_of([name])[:, 0]
        # A copy, such as the raw counts of a voltage, would vouch for its original whatever went wrong.
        is_copy = (np.abs(filled[:, owners == name].T @ filled) > _COPY).any(axis=0)
        chosen, weights = _select(scaled, filled, values, np.flatnonzero(is_copy | (owners == name)).tolist())
        if not chosen:
            continue
        slopes = weights[1:] / sizes[chosen]
        terms = tuple(candidates[at]._replace(weight=float(own)) for at, own in zip(chosen, slopes, strict=True))
        channel = replace(channels[name], terms=terms, offset=float(weights[0] - slopes @ centres[chosen]))
        band = channel.expectation.band(lambda other: read_input(samples, channels[other]), len(samples))
        residuals = (samples.values_of([name])[:, 0] - band.expected)[~np.isnan(band.implied)]
        low, high = np.nanquantile(residuals, [_TAIL, 1 - _TAIL]).tolist()
        if high - low < _ERROR_LEFT * (channel.high - channel.low):
            found[name] = replace(channel, residuals=(low - channel.resolution / 2, high + channel.resolution / 2))
    return found


def _candidates(channel: Channel) -> list[Term]:
    if channel.kind is Kind.CONTINUOUS:
        knees = (None, (channel.low + channel.high) / 2)
        return (
            [Term(channel.name, None, 0.0, knee) for knee in knees] if max(-channel.low, channel.high) < 1e100 else []
        )
    is_mode = 1 < len(channel.states) <= _MOST_STATES and not channel.is_on_command
    return [Term(channel.name, code, 0.0) for code in channel.state_codes] if is_mode else []


def _select(scaled: Floats, filled: Floats, values: Floats, own: list[int]) -> tuple[list[int], Floats]:
    """The columns that explain the values, and their weights after that of the constant."""
    chosen: list[int] = []
    error, weights, residuals = _fit(scaled[:, chosen], values)
    while len(chosen) < _MOST_TERMS and 0 < error < np.inf:
        promise = np.abs(np.nan_to_num(residuals) @ filled)
        promise[[*own, *chosen]] = 0
        best = [int(at) for at in np.argsort(-promise, kind="stable")[:_TRIED] if promise[at]]
        fits = {at: _fit(scaled[:, [*chosen, at]], values) for at in best}
        column = min(fits, key=lambda at: fits[at][0], default=None)
        if column is None or fits[column][0] > _ERROR_LEFT * error:
            break
        chosen.append(column)
        error, weights, residuals = fits[column]
    return chosen, weights


def _fit(inputs: Floats, values: Floats) -> tuple[float, Floats, Floats]:
    """The error of each half under the other's fit, which two drifts that agree by chance fail; weights; residuals."""
    design = np.column_stack([np.ones(len(values)), inputs])
    rows = np.flatnonzero(np.isfinite(design).all(axis=1) & (np.abs(values) < 1e100))
    if len(rows) < max(_LEAST_ROWS, np.isfinite(values).sum() / 2):
        return np.inf, np.empty(0), np.empty(0)
    halves = np.array_split(rows, 2)
    first, second, whole = (np.linalg.lstsq(design[part], values[part], rcond=1e-9)[0] for part in (*halves, rows))
    errors = [values[part] - design[part] @ fit for part, fit in zip(halves, (second, first), strict=True)]
    return float(np.abs(np.concatenate(errors)).mean()), whole, values - design @ whole
