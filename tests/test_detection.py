"""A quick part of `benchmarks/detection`, against regressions on real telemetry."""

import pytest

from benchmarks.detection import cases
from benchmarks.labelled import series_of

QUICK = ("--detectors", "limits,stale,subspace,sudden,shape,stuck,uncommanded,lda")

pytestmark = [pytest.mark.usefixtures("real_data"), pytest.mark.slow]


def smap_counts(name):
    return cases.score_series(next(series for series in series_of("smap_msl") if series.name == name), *QUICK)


@pytest.mark.parametrize("name", ["F-3", "E-8"], ids=["a jump in a counter", "a changed scale"])
def test_smap_msl_series_of_each_kind(name):
    counts = smap_counts(name)
    assert (counts["found"], counts["false"], counts["missed"]) == (1, 0, 0)
    assert counts["nominal_flagged"] < 0.03 * counts["nominal"]


def test_smap_msl_series_with_a_lasting_new_state():
    """The state outlasts its label, and so does its alarm; the quiet time says nothing here."""
    counts = smap_counts("B-1")
    assert (counts["found"], counts["false"], counts["missed"]) == (1, 0, 0)
    assert counts["standing"] == 54


def test_lightsail2_with_every_detector():
    figures = cases.lightsail2()
    assert figures["alarms"] <= 15 and figures["seconds to the deployment's alarm"] <= 600


def test_the_space_station_with_channels_that_are_sent_on_change():
    assert cases.iss(*QUICK)["alarms"] <= 15


def test_raavana():
    figures = cases.raavana(*QUICK)
    assert figures["alarms"] <= 10 and figures["Vpy is among the first two"]


def test_valve():
    """Of the four ways to hold a cycle out, one of the best and the worst."""
    figures = cases.valve(*QUICK, held_out=[0, 3])
    assert figures["ranges found"] >= 4 and figures["alarms on a normal cycle"] == 0
