import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

from benchmarks.lda import prepare, time_rates
from benchmarks.lda_system import CHANNELS, nominal, simulate
from groundwatch_models.base.errors import NotReady
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry.block import Block
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Role
from tests.telemetry import write_csv

LDA = DETECTORS["lda"]
HISTORY = 12_000


def system(seed=0, phi=0.95):
    """The history, and a view of the live values to put faults into. Live times count from 0."""
    values = nominal(np.random.default_rng(seed), HISTORY + 8000, phi)
    return values, values[HISTORY:]


def findings_of(values, names=CHANNELS, inputs=()):
    def rule(name):
        return ChannelRule(role=Role.CONTEXT if name in inputs else Role.TARGET)

    block = Block(np.arange(len(values), dtype=float) - HISTORY, values, names)
    samples, channels = prepare_history(block[:HISTORY], CleaningSettings(), rule)
    context = Context(channels, rule)
    live = Conditioner(channels, CleaningSettings()).process(block[HISTORY:])
    return LDA.start(LDA.fit(samples, context), context).process(live)


def replay(live, history, tmp_path):
    out = tmp_path / "out.jsonl"
    options = ["--train", history, "--spacecraft", "S", "--detectors", "lda", "--alarms", out]
    subprocess.run([sys.executable, "-m", "groundwatch", "replay", live, *options], check=True, capture_output=True)
    return [json.loads(line) for line in out.read_text().splitlines()]


def opened(findings):
    return [finding for finding in findings if finding.phase is Phase.OPENED]


@pytest.mark.parametrize(("frames", "seconds"), [(60_200, 1), (60_200, 60), (12_000, 10)])
@pytest.mark.parametrize("seed", range(3))
def test_f3_on_autocorrelated_sources(seed, frames, seconds):
    after, before, x7_first, _ = time_rates(simulate(seed, phi=0.95, frames=frames, seconds=seconds), "long_run")
    assert before <= 0.05
    assert after >= 0.9
    assert x7_first


def test_f3_through_the_command(tmp_path):
    run = simulate(100, phi=0.95, frames=20_000, seconds=60)
    history, live = write_csv(tmp_path / "history.csv", run.history), write_csv(tmp_path / "live.csv", run.live)
    events = replay(live, history, tmp_path)
    assert {(event["id"], event["channels"][0]) for event in events} == {(events[0]["id"], "x7")}
    assert events[-1]["end"] is None
    assert datetime.fromisoformat(events[-1]["start"]).timestamp() == pytest.approx(run.fault_start, abs=600 * 60)


def test_a_shift_is_measured_and_timed():
    values, live = system()
    live[2010:3010, 6] += 0.5
    first, *_, last = findings = findings_of(values)
    assert [finding.channels for finding in opened(findings)] == [("x7",)]
    assert first.row <= 2075
    assert last.phase is Phase.CLOSED
    assert (last.start, last.last) == pytest.approx((2010, 3009), abs=25)  # one step
    assert findings[-2].evidence["value"] - findings[-2].evidence["expected"] == pytest.approx(0.5, abs=0.05)
    assert (first.nature, sorted(first.evidence["partners"][:2])) == (Nature.RELATION, ["x2", "x3"])


def test_a_second_fault_in_the_group_opens_its_own_finding():
    values, live = system()
    live[1000:, 6] += 0.5
    live[4000:, 3] += 0.5
    starts = {finding.key: finding.start for finding in reversed(opened(findings_of(values)))}
    assert (starts["x7"], starts["x4"]) == pytest.approx((1000, 4000), abs=10)


def test_an_input_explains_its_targets_and_is_never_blamed():
    rng = np.random.default_rng(0)
    load = rng.normal(size=HISTORY + 8000)
    load[HISTORY + 1000 :] += 2
    values = np.column_stack([load, 3 * load + rng.normal(0, 0.1, len(load))])
    assert findings_of(values, ("load", "current"), inputs={"load"}) == []
    values[HISTORY + 4000 :, 0] -= 1
    assert [f.channels for f in opened(findings_of(values, ("load", "current"), inputs={"load"}))] == [("current",)]


@pytest.mark.parametrize(("shift", "levels"), [(0.1, []), (1.5, [Nature.LEVEL])])
def test_a_lone_channel_reports_only_a_level_that_matters(shift, levels):
    values = np.random.default_rng(0).normal(size=(HISTORY + 8000, 1))
    values[HISTORY + 2000 :] += shift
    assert [finding.nature for finding in opened(findings_of(values, ("a",)))] == levels


@pytest.mark.parametrize("phi", [0, 0.95])
def test_values_that_go_missing_only_live_raise_nothing(phi):
    values, live = system(phi=phi)
    live[:4000][np.random.default_rng(1).random((4000, 8)) < 0.1] = np.nan
    live[5000:5040, 6] = live[6000:, 2] = np.nan
    assert findings_of(values) == []


def test_a_fault_is_found_while_a_channel_is_gone():
    values, live = system()
    live[:, 5] = np.nan
    live[2000:, 3] += 0.5
    assert 2000 <= opened(findings_of(values))[0].row < 2016


@pytest.mark.parametrize("blank", [slice(11_010, HISTORY), slice(3010, 7040), slice(5005, 5015)])
def test_a_small_shift_is_found_after_a_blank_in_the_history(blank):
    """Retraining blanks a channel for as long as it was in alarm."""
    values, live = system()
    values[blank, 6] = np.nan
    live[4000:, 6] += 0.06
    finding = opened(findings_of(values))[0]
    assert (finding.channels[0], finding.start) == ("x7", pytest.approx(4000, abs=300))


def test_a_copy_neither_hides_a_fault_nor_goes_unwatched():
    values, _ = system()
    values[HISTORY + 1000 :, 6] += 0.5
    values = np.column_stack([values, 100 * values[:, 6] + 7])
    values[HISTORY + 5000 :, 8] += 50
    latest = {finding.key: finding for finding in findings_of(values, (*CHANNELS, "x7 counts"))}
    assert {key for key, finding in latest.items() if finding.phase is not Phase.CLOSED} == {"x7", "x7 counts"}


def test_a_trend_that_the_history_shows_is_nominal():
    values, _ = system()
    values[:, 6] += np.arange(len(values)) * 2e-5
    assert findings_of(values) == []


def test_a_short_history_says_what_it_lacks():
    with pytest.raises(NotReady, match="learning: 150 of 200 samples"):
        prepare(*simulate(0, phi=0, frames=150)[:2])


def test_scoring_imports_no_heavy_library():
    code = "import sys, groundwatch_models.detectors.lda.detector; print({'sklearn', 'scipy.stats'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
