import numpy as np

from groundwatch.config.root import Config
from groundwatch.monitor.monitor import Monitor
from groundwatch.monitor.readings import Readings
from groundwatch.monitor.records import End, Telemetry
from groundwatch_models.telemetry.block import Block, text_code

NAN = np.nan


def block(**columns):
    values = np.array(list(columns.values()), float).T
    return Block(1_700_000_000 + np.arange(float(len(values))), values, tuple(columns))


def test_each_chosen_channel_keeps_its_latest_number():
    readings = Readings(["v*", "I [0]", "mode"])
    readings.take(block(v1=[1, 2, NAN], v2=[NAN] * 3, other=[1] * 3, mode=[0] * 3, **{"I [0]": [7, 8, 9]}))
    assert readings.numbers() == {"v1": 2, "mode": 0, "I [0]": 9}
    readings.take(block(v2=[5], v1=[NAN], mode=[text_code("safe")]))
    assert readings.numbers() == {"v1": 2, "v2": 5, "I [0]": 9}


def test_a_wide_glob_exports_the_first_hundred():
    readings = Readings(["*"])
    readings.take(block(**{f"c{n}": [n] for n in range(300)}))
    readings.take(block(c0=[-1], new=[1]))
    assert readings.numbers() == {f"c{n}": n for n in range(100)} | {"c0": -1}


def test_readings_and_scores_survive_a_restore():
    settings = {"detectors": ["limits"], "channels": {"v": {"warning": [3, 5]}}, "metrics": {"channels": ["v"]}}
    monitor, restored = (Monitor("A", Config.model_validate(settings), None) for _ in range(2))
    monitor.apply(Telemetry("A", block(v=[4] * 20 + [9] * 20, w=[1] * 40), 0.0))
    monitor.apply(End("A"))
    restored.restore(monitor.save())
    assert restored.status() == monitor.status()
    assert monitor.status().readings == {"v": 9} and monitor.status().scores["limits"] == 1
