"""A quick part of `benchmarks/detection`, against regressions on real telemetry."""

import pytest

from benchmarks.detection import cases
from groundwatch.replay.scoring import Score

QUICK = ("--detectors", "limits,stale,subspace,sudden,shape,stuck,uncommanded,lda")

pytestmark = [pytest.mark.usefixtures("real_data"), pytest.mark.slow]


def test_smap_msl_series_of_each_kind():
    """A stuck stretch, a jump in a counter, and a channel that changed scale."""
    total = sum((cases.smap_series(series, *QUICK)["all"] for series in ("A-4", "F-3", "E-8")), Score())
    assert (total.found, total.false, total.missed) == (3, 0, 0) and total.quiet > 0.97


def test_smap_msl_series_with_a_lasting_new_state():
    """The state outlasts its label, and so does its alarm; the quiet time says nothing here."""
    score = cases.smap_series("B-1", *QUICK)["all"]
    assert (score.found, score.false, score.missed) == (1, 0, 0)


def test_lightsail2_with_every_detector():
    figures = cases.lightsail2()
    assert figures["alarms"] <= 16 and figures["seconds to the deployment's alarm"] <= 600


def test_the_space_station_with_channels_that_are_sent_on_change():
    assert cases.iss(*QUICK)["alarms"] <= 15


def test_raavana():
    figures = cases.raavana(*QUICK)
    assert figures["alarms"] <= 10 and figures["Vpy is among the first two"]


def test_valve():
    assert cases.valve(*QUICK, held_out=[3]) == {"ranges found": 3, "of": 3, "alarms on a normal cycle": 0}
