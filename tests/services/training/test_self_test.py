from dataclasses import replace
from functools import cache

import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.models.version import ModelPart
from groundwatch.training.fit import train_model
from groundwatch.training.gate import judge
from groundwatch.training.self_test import measure_sensitivity
from groundwatch_models.telemetry.history import History
from tests.telemetry import START, block_of

CONFIG = Config(detectors=("subspace", "stuck", "lda", "shape"))


@cache
def trained():
    rows, random = np.arange(5000), np.random.default_rng(0)
    columns = {name: np.sin(rows / 15) + random.normal(0, 0.01, 5000) for name in "abcdef"}
    block = block_of(START + 60.0 * rows, **columns, walk=random.normal(size=5000).cumsum())
    block = replace(block, units={"a": "V"})
    return train_model("SAT", block[:4000], CONFIG), History.of(block[4000:], CONFIG.rule)


def test_a_channel_with_partners_shows_smaller_faults_than_one_that_wanders():
    sentences = measure_sensitivity(*trained(), CONFIG).sentences
    assert sentences["a"].startswith(("finds a step of 0.0", "finds a step of 0.1")) and " V within " in sentences["a"]
    assert "blind" not in sentences["a"]
    assert float(sentences["walk"].split()[4]) > 10 and "a stuck value within" in sentences["walk"]
    model, held_out = trained()
    assert (
        measure_sensitivity(model, held_out, CONFIG.with_changes(detectors=["stuck"]))
        .sentences["a"]
        .endswith("; blind to step, drift, noise")
    )


def test_the_gate_refuses_a_candidate_in_which_one_detector_has_gone_deaf():
    model, held_out = trained()
    assert judge(model, model, held_out, CONFIG).refusal is None
    part = model.models["shape"].data
    calibration = part["calibration"] | {"highs": part["calibration"]["highs"] + 100}
    deaf = replace(model, models=model.models | {"shape": ModelPart.of(part | {"calibration": calibration})})
    assert judge(deaf, model, held_out, CONFIG).refusal.startswith("its shape found 0 of the inserted faults")
