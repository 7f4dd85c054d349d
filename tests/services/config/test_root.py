import pytest

from groundwatch.cli.options import with_sister
from groundwatch.config.root import Config, ConfigError, load_config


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


FLEET = {
    "channels": {"Bus": {"warning": (7, 9), "critical": (5, 11), "subsystem": "power"}},
    "alarms": {"shelve_seconds": 60},
    "spacecraft": {
        "DOVE-2": {"channels": {"Bus": {"critical": (0, 40)}}},
        "DOVE-*": {
            "channels": {"B*": {"warning": (26, 30), "critical": (20, 34)}},
            "alarms": {"false_alarms_per_day": 2},
        },
    },
}


def test_a_spacecrafts_section_overrides_the_fleets_key_by_key():
    config = Config(**FLEET)
    rules = [config.of(name).rule("Bus") for name in ("HAWK", "DOVE-1", "DOVE-2")]
    assert [(own.warning, own.critical, own.subsystem) for own in rules] == [
        ((7, 9), (5, 11), "power"),
        ((26, 30), (20, 34), "power"),
        ((26, 30), (0, 40), "power"),
    ]
    alarms = config.of("DOVE-2").alarms
    assert (alarms.false_alarms_per_day, alarms.shelve_seconds, config.alarms.false_alarms_per_day) == (2, 60, 0.1)


def test_only_the_limits_of_another_configuration_are_taken():
    config = Config(**FLEET)
    other = Config(
        channels={"*": {"watch": (1, 2), "role": "ignore"}}, spacecraft={"NEW": {"limits": {"violations": 9}}}
    )
    changed = config.with_limits_of(other)
    for own in (changed.of("DOVE-1"), config.of("DOVE-1").with_limits(other.packed_limits)):
        assert own.rule("Bus").model_dump(exclude_defaults=True) == {"watch": (1, 2), "subsystem": "power"}
        assert (own.detection_digest, own.alarms.false_alarms_per_day) == (config.of("DOVE-1").detection_digest, 2)
    assert changed.of("NEW").limits.violations == 9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("spacecraft.A.channels.x.warnin = [1, 2]", "did you mean 'warning'"),
        ("channels.x.modes = [{when = 'a == 1', critcal = [1, 2]}]", "did you mean 'critical'"),
        ("channels.x.modes = [{when = 'Heater is OFF'}]", "write a condition like"),
        ("channels.x.modes = [{when = 'Heater > OFF'}]", "a state can only be compared"),
        ("spacecraft.'A*'.udp_port = 5", "needs a name"),
        ("spacecraft.A.input.max_channels = 5", "whole fleet"),
    ],
)
def test_a_wrong_section_or_mode_is_named(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load_config(tmp_path / "c.toml")


def test_a_spacecraft_keeps_the_fleets_other_settings_of_transfer_frames():
    own = {"input": {"transfer_frames": {"spacecraft_id": 5}}}
    frames = Config(input={"transfer_frames": {"length": 1115}}, spacecraft={"A": own}).of("A").input.transfer_frames
    assert (frames.length, frames.spacecraft_id) == (1115, 5)


def test_like_decides_the_sister_and_sets_nothing_else():
    training = with_sister(Config(training={"sisters": {"*": "A", "X": "B"}}), "C").training
    assert (training.sister_of("X"), training.sister_of("Y"), training.model_fields_set) == ("B", "C", {"sisters"})
