"""Faults that are put into nominal windows, so that the classifier has classes before anybody has labelled one."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from groundwatch_models.detectors.svm.description import HOP, POINTS
from groundwatch_models.telemetry import Floats

OFFSET = "offset"
_PLACES = np.arange(POINTS)


def inject(fault: str, windows: Floats, random: Generator) -> Floats:
    """Windows are in spans of their channel. In about a third of them the fault starts or ends inside, or both."""
    faulty, shape = FAULTS[fault](windows, random), (len(windows), 1)
    middles, reaches = random.integers(POINTS, size=shape), _sizes(windows, random, 8, HOP + HOP // 2)
    struck = (np.abs(_PLACES - middles) <= reaches) | (random.random(shape) < 0.65)
    return np.where(struck, faulty, windows)


def _sizes(windows: Floats, random: Generator, low: float, high: float) -> Floats:
    return np.exp(random.uniform(np.log(low), np.log(high), (len(windows), 1)))


def _signs(windows: Floats, random: Generator) -> Floats:
    return random.choice([-1.0, 1.0], (len(windows), 1))


def _sensor_noise(windows: Floats) -> Floats:
    """What is left without the spectrum's strong lines. Most faults change the signal and leave this as it is."""
    lines = np.fft.rfft(windows)
    lines[:, 0] = 0
    heights = np.abs(lines)
    return np.fft.irfft(np.where(heights > 3 * np.median(heights, axis=1, keepdims=True), 0, lines))


def _noise_kept(windows: Floats, random: Generator) -> Floats:
    """The sensor noise of half the windows: in the others the fault comes after the sensor."""
    return _sensor_noise(windows) * (_signs(windows, random) > 0)


def _scaled(windows: Floats, random: Generator, low: float, high: float) -> Floats:
    steady = windows.mean(axis=1, keepdims=True) + _noise_kept(windows, random)
    return steady + _sizes(windows, random, low, high) * (windows - steady)


def _noise(windows: Floats, random: Generator) -> Floats:
    return windows + _sizes(windows, random, 0.02, 0.6) * random.normal(size=windows.shape)


def _oscillation(windows: Floats, random: Generator) -> Floats:
    angles = 2 * np.pi * (_sizes(windows, random, 0.08, 0.5) * _PLACES + random.random((len(windows), 1)))
    return windows + _sizes(windows, random, 0.05, 1.0) * np.sin(angles)


def _spikes(windows: Floats, random: Generator) -> Floats:
    struck = random.random(windows.shape) < _sizes(windows, random, 0.01, 0.05)
    return windows + struck * _signs(windows, random) * _sizes(windows, random, 0.3, 3.0)


def _flat_line(windows: Floats, random: Generator) -> Floats:
    levels = np.where(_signs(windows, random) > 0, windows[:, :1], windows.mean(axis=1, keepdims=True))
    return levels + _noise_kept(windows, random)


def _clipping(windows: Floats, random: Generator) -> Floats:
    signal = windows - (noise := _noise_kept(windows, random))
    low, high = signal.min(axis=1, keepdims=True), signal.max(axis=1, keepdims=True)
    cut, sides = (high - low) * _sizes(windows, random, 0.12, 0.4), random.integers(4, size=(len(windows), 1))
    limited = np.clip(signal, low + cut * (sides != 0), high - cut * (sides != 1))
    middle = (low + high) / 2
    overdriven = np.clip(middle + (signal - middle) * _sizes(windows, random, 1.3, 4.0), low, high)
    return np.where(sides == 3, overdriven, limited) + noise


def _offset(windows: Floats, random: Generator) -> Floats:
    return windows + _signs(windows, random) * _sizes(windows, random, 0.25, 5.0)


def _changed_period(windows: Floats, random: Generator) -> Floats:
    signal = windows - (noise := _sensor_noise(windows))
    places = _sizes(windows, random, 1.1, 3.2) ** _signs(windows, random) * _PLACES
    return noise + [np.interp(at, _PLACES, row, period=POINTS) for at, row in zip(places, signal, strict=True)]


def _strongest_wave(windows: Floats) -> tuple[Floats, Floats]:
    """The angles and the height of the cosine that fits each window best. It seldom holds a whole number of cycles."""
    turns = 2 * np.pi * np.arange(0.75, POINTS / 4, 1 / 16)[:, None] * _PLACES / POINTS
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=2)
    waves -= waves.mean(axis=1, keepdims=True)
    products = windows @ waves
    weights = products @ np.linalg.inv(waves.transpose(0, 2, 1) @ waves)
    best = (weights * products).sum(axis=2).argmax(axis=0)
    cosine, sine = weights[best, np.arange(len(windows))].T[..., None]
    return turns[best] - np.arctan2(sine, cosine), np.hypot(cosine, sine)


def _distortion(windows: Floats, random: Generator) -> Floats:
    """A square, triangle or sawtooth wave, or added harmonics, at the window's strongest frequency."""
    angles, height = _strongest_wave(windows)
    overtone = np.cos(random.integers(2, 6, height.shape) * angles + random.uniform(0, 2 * np.pi, height.shape))
    share = _sizes(windows, random, 0.15, 0.5)
    harmonics = (1 - share) * np.cos(angles) + share * overtone
    shapes = [np.sign(np.cos(angles)), np.arcsin(np.cos(angles)) * 2 / np.pi, angles / np.pi % 2 - 1]
    wave = np.choose(random.integers(5, size=height.shape), [*shapes, harmonics, harmonics])
    return windows + height * (wave - np.cos(angles))


FAULTS: dict[str, Callable[[Floats, Generator], Floats]] = {
    "noise": _noise,
    "oscillation": _oscillation,
    "spikes": _spikes,
    "flat line": _flat_line,
    "clipping": _clipping,
    "smaller amplitude": lambda windows, random: _scaled(windows, random, 0.2, 0.8),
    "larger amplitude": lambda windows, random: _scaled(windows, random, 1.25, 6.0),
    OFFSET: _offset,
    "changed period": _changed_period,
    "distorted waveform": _distortion,
}
NEED_A_PERIOD = ("changed period", "distorted waveform")
