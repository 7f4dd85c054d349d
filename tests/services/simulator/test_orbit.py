import numpy as np
import pytest

from groundwatch.simulator.orbit import Orbit


@pytest.mark.parametrize("seed", range(5))
def test_eclipses_last_as_long_as_the_closed_form_says(seed):
    orbit = Orbit(np.random.default_rng(seed))
    assert 94 * 60 < orbit.period_seconds < 97 * 60
    geometry = orbit.at(np.linspace(0, orbit.period_seconds, 5000, endpoint=False))
    np.testing.assert_allclose(np.linalg.norm(geometry.sun, axis=0), 1)
    radius = (398_600.4418 * (orbit.period_seconds / 2 / np.pi) ** 2) ** (1 / 3)
    beta = np.arcsin(geometry.sun[1].mean())
    expected = np.arccos(np.sqrt(1 - (6378.137 / radius) ** 2) / np.cos(beta)) / np.pi
    assert 1 - geometry.sunlight.mean() == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("seed", range(5))
def test_passes_last_minutes(seed):
    in_view = Orbit(np.random.default_rng(seed)).at(np.arange(0, 3 * 86_400, 10.0)).in_view
    edges = np.flatnonzero(np.diff(in_view, prepend=False, append=False))
    minutes = (edges[1::2] - edges[::2]) / 6
    assert 20 < len(minutes) / 3 < 45
    # Straight overhead at 580 km, the spacecraft is above 5 degrees for 10.1 minutes.
    assert 9 < minutes.max() < 10.7
