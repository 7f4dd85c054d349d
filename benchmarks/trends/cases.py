"""A channel with an orbit, a season, a mode and noise, and perhaps a slow fault."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from groundwatch.simulator.spacecraft import DEFAULT_START
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.block import text_code
from groundwatch_models.telemetry.samples import DAY_SECONDS

CHANNEL = "Pressure"
SHAPES = {"linear": lambda share: share, "quadratic": np.square, "exponential": lambda share: np.expm1(3 * share) / 19}
_STEP_SECONDS = 600.0
_TEXTS = {text_code(text): text for text in ("idle", "busy")}


class Case(NamedTuple):
    frames: Block
    limits: tuple[float, float]
    crossing: float
    """When the value, without its noise, first leaves the limits. Infinite if it never does."""


def make_case(seed: int, shape: str | None) -> Case:
    """Without a shape, a nominal year. The limits lie 1.5 to 4 times as far out as the nominal values go."""
    random = np.random.default_rng(seed)
    onset, length = random.uniform(30, 500), random.uniform(60, 300)
    days = np.arange(0, onset + 2 * length if shape else 365, _STEP_SECONDS / DAY_SECONDS)
    period, phase = random.choice([365.25, 365.25, 182.6, 120.0, 60.0]), random.uniform(0, 2 * np.pi, 2)
    angles = 2 * np.pi * days / period + phase[0]
    season = random.uniform(0.3, 1.5) * (np.sin(angles) + 0.2 * np.sin(2 * angles + phase[1]))
    orbit = random.uniform(0.2, 1.0) * np.sin(2 * np.pi * days * random.uniform(14, 15.5))
    is_busy = (random.random(len(days) // 200 + 1) < 0.3)[np.arange(len(days)) // 200]
    wander = lfilter([0.002], [1, -0.998], random.normal(size=len(days)))
    truth = season + orbit + random.uniform(0, 0.6) * is_busy + wander
    reach, side = random.uniform(1.5, 4) * np.abs(truth).max(), random.choice([-1, 1])
    if shape:
        truth = truth + side * reach * SHAPES[shape](np.maximum(days - onset, 0) / length)
    end = int(np.argmax(np.append(np.abs(truth) > reach, True)))
    times = DEFAULT_START + _STEP_SECONDS * np.arange(len(days))
    modes = np.array(list(_TEXTS))[is_busy.astype(int)]
    values = np.column_stack([20 + truth + random.normal(0, 0.05, len(days)), modes])
    frames = Block(times, values, (CHANNEL, "Mode"), _TEXTS, {CHANNEL: "bar"})[:end]
    return Case(frames, (20 - reach, 20 + reach), times[end] if end < len(times) else np.inf)
