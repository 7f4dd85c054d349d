import pytest

from groundwatch.config.root import ConfigError, load_config


def load(tmp_path, text):
    path = tmp_path / "groundwatch.toml"
    path.write_text(text)
    return load_config(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[trainig]\nenabled = false", "did you mean 'training'"),
        ("[training]\nenable = false", "did you mean 'enabled'"),
        ('[channels."a.b"]\nwarnign = [1, 2]', "did you mean 'warning'"),
        ("[channels.a]\nwarning = [2, 1]", "low <= high"),
        ('detectors = ["subspce"]', "did you mean 'subspace'"),
        ("[training", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, text)


def test_variables_override_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_TRAINING__ENABLED", "false")
    training = load(tmp_path, "[training]\nenabled = true\nseed = 4").training
    assert (training.enabled, training.seed) == (False, 4)


def test_the_exact_name_overrides_globs_field_by_field(tmp_path):
    config = load(tmp_path, '[channels."v[1]"]\nrole = "target"\n[channels."v*"]\nrole = "ignore"\nsubsystem = "eps"')
    assert (config.rule("v[1]").role, config.rule("v[1]").subsystem) == ("target", "eps")
    assert config.rule("v2").role == "ignore"
