"""Against Skyfield, with JPL's Sun. It shares only the SGP4 propagator."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import skyfield
from skyfield.api import EarthSatellite, load, load_file, wgs84

from groundwatch.ingest.knowledge.elements import read_elements
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Station
from groundwatch_models.telemetry.geometry import BETA, ECLIPSE_LENGTH, GEOMETRY, IN_SAA, SUN_Z, TIME_IN_ECLIPSE
from tests.orbits import ISS_OMM

EPOCH = 1_425_168_000.0
PLANETS = load_file(Path(skyfield.__file__).parent / "tests" / "data" / "de430-2015-03-02.bsp")
"""The few days of JPL's DE430 that come with Skyfield."""


def orbits(**changes):
    fields = ISS_OMM | {"EPOCH": "2015-03-01T00:00:00.0"} | changes
    rest = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": "1998-067A"}
    rest |= dict.fromkeys(
        ["EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"], 0
    )
    return Knowledge(read_elements(json.dumps(fields).encode())), EarthSatellite.from_omm(
        load.timescale(), fields | rest
    )


KNOWN, PEER = orbits()


def dates(times):
    return load.timescale().from_datetimes([datetime.fromtimestamp(time, UTC) for time in times])


def geometry(times, name):
    return KNOWN.orbit.geometry(np.asarray(times, float))[:, GEOMETRY.index(name)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"RA_OF_ASC_NODE": 0},
        {"INCLINATION": 97.6, "RA_OF_ASC_NODE": 30},
        {"MEAN_MOTION": 1.0027, "INCLINATION": 0.1},
    ],
)
def test_eclipses_begin_and_end_within_seconds_of_the_peers(changes):
    known, peer = orbits(**changes)
    eclipses = known.orbit.eclipses(EPOCH, EPOCH + 4 * 86_400, 1.0)[1:-1]
    assert len(eclipses) >= 2
    for first, last in eclipses[:: len(eclipses) // 2]:
        slack = 3 if "MEAN_MOTION" not in changes else 10
        is_sunlit = peer.at(dates([first - slack, first + slack, last - slack, last + slack])).is_sunlit(PLANETS)
        assert is_sunlit.tolist() == [True, False, False, True]
        inside = dict(zip(GEOMETRY, known.orbit.geometry(np.array([first + 600]))[0], strict=True))
        assert inside[TIME_IN_ECLIPSE] == pytest.approx(600, abs=20)
        assert 0 < inside[ECLIPSE_LENGTH] - (last - first) < 0.25 * (last - first)


def test_the_beta_angle_is_that_of_the_textbook_formula():
    """sin β = cos δ sin i sin(Ω - α) + sin δ cos i, with the Sun at right ascension α and declination δ."""
    ascension, declination, _ = (PLANETS["sun"] - PLANETS["earth"]).at(dates([EPOCH])[0]).radec("date")
    alpha, delta, tilt, node = ascension.radians, declination.radians, *map(math.radians, (51.6416, 247.4627))
    sine = math.cos(delta) * math.sin(tilt) * math.sin(node - alpha) + math.sin(delta) * math.cos(tilt)
    assert geometry([EPOCH], BETA) == pytest.approx(math.degrees(math.asin(sine)), abs=0.1)


def test_the_sun_is_overhead_by_day_and_the_anomaly_is_off_brazil():
    times = EPOCH + np.arange(0, 86_400, 120)
    places = np.column_stack([angle.degrees for angle in wgs84.latlon_of(PEER.at(dates(times)))])
    inside = places[geometry(times, IN_SAA) == 1]
    assert len(inside) > 20 and (inside[:, 0] < 0).all() and (np.abs(inside[:, 1] + 45) < 51).all()
    assert geometry(times, SUN_Z).min() < -0.5 and geometry(times, SUN_Z).max() < 0.4


def test_passes_rise_and_set_with_the_peers():
    known = Knowledge(KNOWN.elements, stations=(Station("Weilheim", 47.88, 11.08, 0.6, 10.0),))
    seen = PEER - wgs84.latlon(47.88, 11.08, 600)
    passes = known.passes(EPOCH, EPOCH + 86_400)
    assert 3 <= len(passes) <= 6 and known.next_pass(passes[0].start) == passes[1]
    for own in passes:
        elevations = seen.at(dates([own.start - 6, own.start + 6, own.end - 6, own.end + 6])).altaz()[0].degrees
        assert (elevations > 10).tolist() == [False, True, True, False]
