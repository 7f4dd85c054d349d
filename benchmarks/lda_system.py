"""The simulated system of the dynamic-LDA paper (equations 18 and 19), with white or autocorrelated sources."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from groundwatch_models.telemetry.block import Block, Floats

CHANNELS = tuple(f"x{number}" for number in range(1, 9))
MIXING = np.array(
    [
        [1, 1, 0, 0, 0],
        [1, 0, -1, 0, 0],
        [1, 0, 0, -1, 0],
        [0, 1, 1, 0, 0],
        [0, 1, 0, -1, 0],
        [0, 1, 0, 1, 1],
        [0, 0, 1, -1, 0],
        [0, 0, 1, 0, -1],
    ]
)
FAULTS = {
    "f1": np.array([0.25, 0.25, 0.25, 0, 0, 0, 0, 0]),
    "f2": np.array([0, 0, 0, 0, 0, 0.03, 0, 0]),
    "f3": np.array([0, 0, 0, 0, 0, 0, 0.03, 0]),
}
PAPER_FRAMES = 60_200
_NOISE_POWER = 1e-3  # 30 dB
_EPOCH = 1_700_000_000


class Run(NamedTuple):
    history: Block
    live: Block
    fault_start: float


def nominal(rng: np.random.Generator, frames: int, phi: float) -> Floats:
    """The eight channels, from five AR(1) sources of unit variance."""
    shocks = rng.standard_normal((frames, 5))
    shocks[1:] *= np.sqrt(1 - phi**2)
    sources = lfilter([1], [1, -phi], shocks, axis=0)
    return sources @ MIXING.T + rng.standard_normal((frames, 8)) * np.sqrt(_NOISE_POWER * (MIXING**2).sum(axis=1))


def simulate(seed: int, *, phi: float, fault: str = "f3", frames: int = PAPER_FRAMES, seconds: float = 1.0) -> Run:
    """A history, then as many live frames, the second half of which are faulty."""
    values = nominal(np.random.default_rng(seed), 2 * frames, phi)
    onset = frames + frames // 2
    values[onset:] += FAULTS[fault]
    block = Block(_EPOCH + seconds * np.arange(2.0 * frames), values, CHANNELS)
    return Run(block[:frames], block[frames:], float(block.times[onset]))
