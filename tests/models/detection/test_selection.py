import numpy as np
import pytest

from groundwatch_models.detection.protocol import Context
from groundwatch_models.detection.selection import choose_unswitched, choose_waveforms
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.history import prepare_history
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from tests.telemetry import START


@pytest.mark.parametrize(("edges_seen", "watched"), [(0, ["heat"]), (8, ["heat"]), (30, ["heat", "solar"])])
def test_a_curve_is_judged_only_once_the_passes_have_shown_how_it_changes_level(edges_seen, watched):
    random, times = np.random.default_rng(0), 5400.0 * np.arange(40)[:, None] + 10.0 * np.arange(50)
    solar = np.repeat(np.arange(40)[:, None] % 2, 50, axis=1)
    solar[:edges_seen, 25:] ^= 1
    values = np.column_stack([np.sin(times.ravel() / 7000), solar.ravel()]) + random.normal(0, 0.01, (2000, 2))
    history, channels = prepare_history(Block(START + times.ravel(), values, ("heat", "solar")), CleaningSettings())
    chosen, skipped = choose_waveforms(history, Context(channels))
    assert [channel.name for channel in chosen] == watched
    assert ("jumps between two levels" in skipped.get("solar", "")) == ("solar" not in watched)


def test_a_switched_load_is_left_to_the_detectors_that_see_its_switch():
    random = np.random.default_rng(0)
    switch = np.repeat(random.random(100) < 0.3, 20)
    measured = np.column_stack([0.4 * switch, np.sin(np.arange(2000) / 15)]) + random.normal(0, 0.01, (2000, 2))
    block = Block(START + 60.0 * np.arange(2000), np.column_stack([measured, switch]), ("load", "heat", "switch"))
    history, channels = prepare_history(block, CleaningSettings())
    assert [channel.name for channel in choose_waveforms(history, Context(channels))[0]] == ["heat", "load"]
    chosen, skipped = choose_unswitched(history, Context(channels))
    assert ([channel.name for channel in chosen], skipped["load"]) == (["heat"], "its level follows switch")
