import json

import pytest

from groundwatch.config.root import Config
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch_models.base.errors import FormatError
from tests.telemetry import orbit


def saved(folder, spacecraft="SAT"):
    store, model = ModelStore(folder), train_model(spacecraft, orbit(200), Config(detectors=("stale",)))
    store.save(model)
    store.activate(spacecraft, model.version)
    return store, model


def test_a_name_never_becomes_a_path(tmp_path):
    store, model = saved(tmp_path / "data", "../../a b/Ω")
    assert [path.name for path in tmp_path.iterdir()] == ["data"]
    assert store.spacecraft() == ["../../a b/Ω"]
    assert store.load("../../a b/Ω", store.live("../../a b/Ω")).channels == model.channels


def test_every_damaged_file_is_refused_by_name(tmp_path):
    store, _ = saved(tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) == 5
    for path in files:
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(FormatError, match=path.name):
            store.load("SAT", store.live("SAT"))
        path.write_bytes(whole)


def test_a_newer_format_is_refused(tmp_path):
    store, model = saved(tmp_path)
    (manifest,) = tmp_path.rglob(f"{model.version}.json")
    manifest.write_text(json.dumps({"format": 99}))
    with pytest.raises(FormatError, match="format 99"):
        store.load("SAT", model.version)
