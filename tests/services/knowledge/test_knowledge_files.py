import json
import re

import pytest
from typer.testing import CliRunner

from groundwatch.cli.app import app
from groundwatch.config.input import InputSettings
from groundwatch.ingest.knowledge.elements import read_elements
from groundwatch.ingest.knowledge.files import read_commands, read_plan
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.knowledge.knowledge import Knowledge
from tests.orbits import ISS, ISS_EPOCH, ISS_OMM

TAGS = "".join(f"<{key}>{value}</{key}>" for key, value in ISS_OMM.items())
FORMS = {
    "no name": ISS.partition("\n")[2].encode(),
    "Windows": ISS.replace("\n", " \r\n\r\n").encode("utf-16"),
    "JSON": json.dumps([ISS_OMM]).encode("utf-8-sig"),
    "CSV": f"{','.join(ISS_OMM)}\n{','.join(map(str, ISS_OMM.values()))}\n".encode(),
    "keywords": ("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v} [x]\n" for k, v in ISS_OMM.items())).encode(),
    "XML": f"<?xml version='1.0' encoding='UTF-8'?><ndm><segment>{TAGS}</segment></ndm>".encode(),
}
FRAMES = "time,volts,amps\n2008-09-20T13:00:00Z,8,2\n2008-09-20T13:00:10Z,8,3\n"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_orbit(form):
    found, wanted = (
        Knowledge(read_elements(own)).orbit.eclipses(ISS_EPOCH, ISS_EPOCH + 86_400)
        for own in (FORMS[form], ISS.encode())
    )
    assert sum(found, ()) == pytest.approx(sum(wanted, ()), abs=0.1) and len(found) > 14


def test_of_several_objects_each_spacecraft_takes_its_own_and_of_a_history_the_nearest():
    later, other = ISS_OMM | {"EPOCH": "2008-09-30T00:00:00"}, ISS_OMM | {"OBJECT_NAME": "B", "NORAD_CAT_ID": 7}
    fleet = Knowledge(read_elements(json.dumps([later, other, ISS_OMM]).encode()))
    assert [len(fleet.of(name).elements) for name in ("ISS (ZARYA)", "25544", "B", "C")] == [2, 2, 1, 0]
    epochs = [fleet.of("25544").orbit.elements_at(ISS_EPOCH + days * 86_400).epoch for days in (4, 5)]
    assert epochs == pytest.approx([ISS_EPOCH, 1_222_732_800], abs=0.01)


def test_tables_of_activities_and_commands(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "Start (UTC);End;Activity;Channels\n2026-01-01 10:00;2026-01-01 10:10;burn;a | b\n"
    )
    (own,) = read_plan(path, InputSettings()).activities
    assert (own.name, own.start, own.seconds, own.channels) == ("burn", 1_767_261_600, 600, ("a", "b"))
    path.write_text('time,name,arguments\n2026-01-01T10:00:00Z,HEAT,"zone=1, on"\n')
    (own,) = read_commands(path, InputSettings()).activities
    assert (own.name, own.is_command, own.arguments) == ("HEAT", True, "zone=1, on")


def run(tmp_path, command, **files):
    options = [str(tmp_path / "frames.csv"), "--spacecraft", "SAT"]
    (tmp_path / "frames.csv").write_text(FRAMES)
    for option, text in files.items():
        (path := tmp_path / f"{option}.{'toml' if option == 'config' else 'csv'}").write_text(text)
        options += [f"--{option}", str(path)]
    return CliRunner().invoke(app, [command, *options], catch_exceptions=False).stdout


@pytest.mark.parametrize("command", ["check", "replay"])
@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"orbit": "hello"}, "orbit.csv: holds no orbital elements"),
        ({"orbit": ISS.replace("51.6416", "51.6417")}, "line 2: the TLE cannot be read: its checksum is wrong"),
        ({"orbit": ISS.replace("  51.6416", " 51.6416")}, "line 2: the TLE cannot be read"),
        ({"orbit": json.dumps(ISS_OMM | {"INCLINATION": "high"})}, "INCLINATION is no number: 'high'"),
        ({"orbit": json.dumps(ISS_OMM | {"MEAN_MOTION": 17.5})}, "ISS (ZARYA) of 2008-09-20 have decayed"),
        ({"orbit": json.dumps(ISS_OMM | {"EPOCH": "2008-01-01", "BSTAR": 0.01})}, "have decayed by 2008-09-20"),
        (
            {"plan": "start,end,activity\n2026-01-02,2026-01-01,burn\n"},
            "line 2: '2026-01-02' to '2026-01-01' is not a range of time: it ends before",
        ),
        ({"plan": "start,end\n2026-01-01,2026-01-02\n"}, "columns start, end and activity"),
        (
            {"config": "channels.p.formula = 'volts * amp'"},
            "of 'p' names 'amp', which is no channel; did you mean 'amps'?",
        ),
        ({"config": "channels.p.formula = 'q'\nchannels.q.formula = 'p'"}, "in a cycle"),
        ({"config": "channels.p.formula = 'volts amps'"}, "channels.'p': 'volts amps' is no formula"),
        ({"config": "channels.p.aliases = ['x']\nchannels.q.aliases = ['x']"}, "'x' can be an alias only of one"),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, command, files, cause):
    with pytest.raises(GroundwatchError, match=re.escape(cause)):
        run(tmp_path, command, **files)


def test_check_shows_what_was_understood(tmp_path):
    config = "channels.power.formula = 'volts * amps'\nchannels.amps.aliases = ['I']\n"
    config += "stations.W = {latitude = 47.9, longitude = 11.1}"
    shown = run(
        tmp_path,
        "check",
        orbit=ISS,
        config=config,
        plan="start,end,activity,channels\n2008-09-21,2008-09-22,burn,tank\n",
    )
    for line in (
        "orbit of ISS (ZARYA): 1 set of elements, 2008-09-20 12:25:40; inclined by 51.6°, 91.6 min an orbit",
        "activity 'burn': 1 time, 2008-09-21 00:00:00 to 2008-09-22 00:00:00; it moves tank",
        "passes a day are expected over W",
        "'power' is derived from 'volts' and 'amps'",
        "'I' is taken as 'amps'",
        "16 to 24",
        "1 warning\nSAT: the plan names 'tank', which is no channel",
    ):
        assert line in shown


def test_a_mode_of_a_limit_may_compare_two_channels(tmp_path):
    config = "channels.volts.modes = [{{when = 'amps {} `volts`', critical = [0, 1], violations = 1}}]".format
    assert "1 alarm\n" in run(tmp_path, "replay", config=config("<"))
    assert "0 alarms\n" in run(tmp_path, "replay", config=config(">"))
