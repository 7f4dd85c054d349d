import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.reader import read_files
from groundwatch_models.base.errors import NotReady
from groundwatch_models.base.serialization import dumps
from groundwatch_models.detection.protocol import Context, Nature, Phase
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.detectors.subspace.detector import Subspace
from groundwatch_models.detectors.subspace.settings import SubspaceSettings
from groundwatch_models.telemetry.block import Block, text_code
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import order_history, prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule, Role

SUBSPACE = DETECTORS["subspace"]
ROWS = np.arange(4000)
LIVE = 3000
ORBIT = np.sin(ROWS * 2 * np.pi / 90)


def noise(seed, size=0.02):
    return np.random.default_rng(seed).normal(0, size, len(ROWS))


def rule(name):
    return ChannelRule(role=Role.CONTEXT if name == "input" else Role.TARGET)


def learn(history, live, **settings):
    samples, channels = prepare_history(history, CleaningSettings(), rule)
    context = Context(channels, rule, sections=[SubspaceSettings(**settings)])
    return SUBSPACE.fit(samples, context), context, Conditioner(channels, CleaningSettings()).process(live)


def prepare(columns, **settings):
    texts = {text_code(text): text for text in ("safe", "armed", "idle")}
    block = Block(ROWS * 60.0, np.column_stack(list(columns.values())).astype(float), tuple(columns), texts)
    return learn(block[:LIVE], block[LIVE:], **settings)


def opened(model, context, live):
    return [finding for finding in SUBSPACE.start(model, context).process(live) if finding.phase is Phase.OPENED]


def changed(values, start, end, to):
    return np.where((start <= ROWS - LIVE) & (end > ROWS - LIVE), to, values)


def test_one_sample_of_a_new_value_is_a_finding_that_closes():
    model, context, live = prepare({"Motor Count": changed(0, 5, 6, 667)})
    first, last = SUBSPACE.start(model, context).process(live)
    assert (first.row, first.summary) == (5, "Motor Count is 667; it has only ever been 0")
    assert first.nature is Nature.LEVEL
    assert (last.phase, last.last) == (Phase.CLOSED, first.start)


def test_a_new_text_is_named():
    mode = changed(np.where(ORBIT > 0, text_code("safe"), text_code("idle")), 5, 9, text_code("armed"))
    [finding] = opened(*prepare({"Mode": mode}))
    assert finding.evidence["value"] == "armed"
    assert sorted(finding.evidence["states"]) == ["idle", "safe"]


def test_a_state_that_kept_showing_new_values_may_show_another():
    assert opened(*prepare({"Slot": np.array([3, 9, 1, 7, 4, 8, 2, 5])[ROWS // 500]})) == []


@pytest.mark.parametrize(("reading", "findings"), [(3.28125, 0), (2.5, 1)])
@pytest.mark.parametrize("usual", [3.3125, np.where(ORBIT > 0.9, 3.34375, 3.3125)])
def test_a_steady_reading_may_move_by_its_last_bit(usual, reading, findings):
    assert len(opened(*prepare({"Bus": changed(usual, 5, 50, reading)}))) == findings


def test_a_level_out_of_range_blames_that_channel_alone():
    [finding] = opened(*prepare({"a": ORBIT + noise(0), "b": changed(ORBIT, 100, 200, 5) + noise(1)}))
    assert finding.channels == ("b",)
    assert finding.nature is Nature.LEVEL
    assert [finding.evidence[name] for name in ("value", "low", "high")] == pytest.approx([5, -1, 1], abs=0.1)


def test_a_steady_far_level_does_not_worsen():
    model, context, live = prepare({"a": changed(ORBIT, 100, 900, 9) + noise(0)})
    findings = SUBSPACE.start(model, context).process(live)
    assert [finding.phase for finding in findings if finding.row > 300] == [Phase.CLOSED]


@pytest.mark.parametrize("faulty", "abc")
def test_a_channel_stuck_in_range_is_blamed_and_not_its_partners(faulty):
    columns = {name: ORBIT + noise(seed) for seed, name in enumerate("abc")}
    columns[faulty] = changed(columns[faulty], 100, 400, columns[faulty][LIVE + 100])
    findings = opened(*prepare(columns))
    assert {finding.channels[0] for finding in findings} == {faulty}
    for finding in findings:
        assert finding.nature is Nature.RELATION
        assert finding.evidence["expected"] == pytest.approx(ORBIT[LIVE + finding.row], abs=0.2)


@pytest.mark.parametrize("faulty", "ab")
def test_of_a_lone_pair_the_channel_that_jumped_is_blamed(faulty):
    columns = {name: ORBIT + noise(seed) for seed, name in enumerate("ab")}
    columns[faulty] = changed(columns[faulty], 80, 90, -columns[faulty])
    assert [finding.channels[0] for finding in opened(*prepare(columns))] == [faulty]


def test_an_input_explains_but_is_never_blamed():
    findings = opened(*prepare({"a": ORBIT + noise(0), "input": changed(ORBIT, 80, 90, -ORBIT)}))
    assert [finding.channels for finding in findings] == [("a",)]
    assert opened(*prepare({"a": ORBIT + noise(0), "input": changed(ORBIT, 80, 90, 50)})) == []


def test_a_frozen_model_reports_where_a_new_cluster_lies():
    model, context, live = prepare({"a": changed(ORBIT, 100, 400, 1.6) + noise(0)})
    *_, finding, closed = SUBSPACE.start(model, context).process(live)
    assert closed.phase is Phase.CLOSED and len(opened(model, context, live)) == 1
    assert finding.evidence["cluster"]["a"] == pytest.approx([1.6, 1.6], abs=0.08)


def test_a_drift_that_carries_on_is_no_finding():
    assert opened(*prepare({"a": ROWS / 3000 + noise(0)})) == []


def passes_that_ring(model, context, live):
    rings = []
    for start in range(0, len(live), 50):
        rings.append(bool(opened(model, context, live[start : start + 50])))
        model = Subspace.refresh(model, live[start : start + 50], context)
    return rings


def test_refreshing_follows_a_slow_drift_that_a_frozen_model_reports():
    prepared = prepare({"a": noise(0) + (ROWS - LIVE).clip(0) / 5000})
    assert opened(*prepared)
    assert not any(passes_that_ring(*prepared))


@pytest.mark.parametrize(("memory", "rings"), [("lasting", 20), ("paper", 1)])
def test_only_the_papers_memory_takes_a_fault_for_normal(memory, rings):
    assert sum(passes_that_ring(*prepare({"a": changed(ORBIT, 0, 1000, 3) + noise(0)}, memory=memory))) == rings


def test_refreshing_names_the_new_cluster_and_leaves_the_old_model_alone():
    model, context, live = prepare({"a": changed(ORBIT, 0, 1000, 3) + noise(0)})
    before = dumps("model", 1, model)
    [report] = Subspace.indicators(Subspace.refresh(model, live[:80], context))
    assert report["new_clusters"] == [{"a": pytest.approx(3, abs=0.1)}]
    assert dumps("model", 1, model) == before


def test_a_blanked_pass_teaches_nothing():
    model, context, live = prepare({"a": ORBIT + noise(0)})
    blank = replace(live, filled=np.full_like(live.filled, np.nan))
    assert dumps("model", 1, Subspace.refresh(model, blank, context)) == dumps("model", 1, model)


def test_nominal_cells_are_in_the_channels_units():
    model, _, _ = prepare({"a": ORBIT + noise(0), "b": 100 + 10 * (ORBIT + noise(1)), "c": noise(2)})
    cells = Subspace.nominal_cells(model, ["b", "a"])
    a, b = np.array(cells["centres"]).T
    assert cells["channels"] == ["a", "b"]
    assert b == pytest.approx(100 + 10 * a, abs=3)
    assert Subspace.nominal_cells(model, ["c"])["channels"] == ["c"]
    assert Subspace.nominal_cells(model, ["unknown"]) is None


def test_a_short_history_says_how_much_is_missing():
    block = Block(ROWS[:30] * 60.0, ORBIT[:30, None], ("a",))
    with pytest.raises(NotReady, match="30 of 100 samples"):
        learn(block, block)


def test_scoring_imports_no_slow_library():
    code = (
        "import sys, groundwatch_models.detectors.subspace.detector; print({'sklearn', 'scipy.stats'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_lightsail_deployment_is_named_at_once_after_a_quiet_start(real_data):
    history, live = (
        Block.concatenate([block for _, block in read_files([path], InputSettings(), spacecraft="LS2")])
        for path in (real_data / "lightsail2" / "history.csv.gz", real_data / "lightsail2" / "live.csv.gz")
    )
    findings = opened(*learn(history, order_history(live)))
    armed = 1563907365
    assert [finding.channels for finding in findings if finding.start == armed] == [("Deployment",)]
    assert len({finding.channels[0] for finding in findings if finding.start < armed}) <= 5


@pytest.mark.parametrize(("counts", "findings"), [(ROWS % 3500, 1), (ROWS % 1200, 0), (changed(ROWS, 500, 502, 0), 0)])
def test_a_counter_rings_for_its_first_reset_but_not_for_a_habit_or_a_corrupt_count(counts, findings):
    summaries = [finding.summary for finding in opened(*prepare({"Uptime": counts})) if "reset" in finding.key]
    assert summaries == ["Uptime went back from 3499 to 2; it has never been reset before"] * findings
