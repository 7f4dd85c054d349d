"""A quick part of `benchmarks/detection`, against regressions on real telemetry."""

import pytest

from benchmarks.detection import cases
from benchmarks.labelled import series_of
from benchmarks.pages import Pages
from benchmarks.tuning.frozen import replay_frozen

QUICK = ("--detectors", "limits,stale,subspace,sudden,shape,stuck,uncommanded,lda")

pytestmark = [pytest.mark.usefixtures("real_data"), pytest.mark.slow]


def smap_counts(name):
    return cases.score_series(next(series for series in series_of("smap_msl") if series.name == name), *QUICK)


@pytest.mark.parametrize(
    ("set_name", "names", "least_found", "most_false"),
    [
        ("smap_msl", ["D-4", "D-11", "F-1", "G-7", "M-2", "P-4"], 9, 1),
        ("smd", ["machine-3-3"], 15, 3),
        ("skab", ["anomaly-free", "other_1", "other_5", "valve1_10", "valve2_0"], 4, 0),
        ("tep", ["d00", "d04", "d16", "d19"], 3, 0),
        ("jaxa", ["sc2_a"], 9, 1),
        ("ucr", ["119_ECG1", "127_GP711MarkerLFM5z1", "132_InternalBleeding10", "145_Lab2Cmac011215EPG1"], 4, 0),
    ],
)
def test_a_sample_of_each_set_pages(set_name, names, least_found, most_false):
    sample = [series for series in series_of(set_name) if series.name in names]
    assert len(sample) == len(names)
    # The Informer would take longer to train than all the rest.
    pages = sum((replay_frozen(series, without=["informer"]) for series in sample), Pages())
    assert pages.found >= least_found and pages.false <= most_false


def test_smap_msl_series_with_a_jump_in_a_counter():
    """Its rate is unlike the history's from the start, and the jump must page all the same."""
    series = next(series for series in series_of("smap_msl") if series.name == "F-3")
    pages = replay_frozen(series, without=["informer"])
    assert (pages.found, pages.false) == (1, 1)


def test_smap_msl_series_with_a_lasting_new_state():
    """The state outlasts its label, and so does its alarm; the quiet time says nothing here."""
    counts = smap_counts("B-1")
    assert (counts["found"], counts["false"], counts["missed"]) == (1, 0, 0)
    assert counts["standing"] == 54


def test_lightsail2_with_every_detector():
    figures = cases.lightsail2()
    assert figures["alarms"] <= 20 and figures["seconds to the deployment's alarm"] <= 600


def test_the_space_station_with_channels_that_are_sent_on_change():
    assert cases.iss(*QUICK)["alarms"] <= 15


def test_raavana():
    figures = cases.raavana(*QUICK)
    assert figures["alarms"] <= 10 and figures["first named"] == "Vpy"


def test_valve():
    """The default budget allows one false alarm in 864 cycles. Three cycles of history then vouch only for TEK16's."""
    figures = cases.valve(*QUICK, held_out=[0])
    assert figures["ranges found"] >= 1 and figures["alarms on a normal cycle"] == 0
    generous = cases.valve(*QUICK, held_out=[3], config="[alarms]\nfalse_alarms_per_day = 100")
    assert generous == {"ranges found": 3, "of": 3, "alarms on a normal cycle": 0}
