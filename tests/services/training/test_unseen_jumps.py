import numpy as np
import pytest

from groundwatch.config.root import Config
from groundwatch.training.fit import train_model
from groundwatch_models.telemetry import Block
from tests.telemetry import START


@pytest.mark.parametrize(("edges_seen", "is_skipped"), [(0, True), (8, True), (40, False)])
def test_a_curve_is_judged_only_once_the_passes_have_shown_how_it_changes_level(edges_seen, is_skipped):
    random, times = np.random.default_rng(0), 7000.0 * np.arange(60)[:, None] + 10.0 * np.arange(50)
    solar = np.repeat(np.arange(60)[:, None] % 2, 50, axis=1)
    solar[:edges_seen, 25:] ^= 1
    values = np.column_stack([np.sin(times.ravel() / 900), solar.ravel()]) + random.normal(0, 0.01, (3000, 2))
    history = Block(START + times.ravel(), values, ("heat", "solar"))
    coverage = train_model("SAT", history, Config(detectors=["subspace", "elm"])).notes.data["coverage"]
    assert ("jumps between two levels" in coverage["elm"]["skipped"].get("solar", "")) == is_skipped
    assert "heat" in coverage["elm"]["watched"] and "solar" in coverage["subspace"]["watched"]
