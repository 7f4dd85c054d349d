import json

from typer.testing import CliRunner

from groundwatch.cli.app import app
from tests.xtce import dictionary, integer, kind, packet, tag

CONFIG = """
channels.Bus = { warning = [7000, 9000] }
channels.Heatr = { states = { FAULT = "critical" } }
channels.Heater = { modes = [{ when = "Mode == SAFE" }] }
"""


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)])


def test_it_describes_channels_and_doubts_the_rules(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG)
    rows = (f"{1_700_000_000 + 10 * n},{8 + n * 37 % 50 / 100},{'ON' if n % 9 else 'OFF'}" for n in range(200))
    (tmp_path / "t.csv").write_text("\n".join(["time,Bus [V],Heater", *rows]))
    arguments = tmp_path / "t.csv", "--config", tmp_path / "c.toml"
    report = json.loads(check(*arguments, "--json").stdout)
    bus, heater = report["spacecraft"][0]["channels"]
    assert (bus["kind"], bus["unit"], bus["seconds_between"], bus["values"]) == ("continuous", "V", 10, "8 to 8.49")
    assert (bus["limits"], heater["kind"]) == (["warning below 7000 or above 9000"], "state")
    for warning, words in zip(report["warnings"], ("in 100% of", "'Mode', which", "mean 'Heater'?"), strict=True):
        assert words in warning
    assert (check(*arguments).exit_code, check(*arguments, "--strict").exit_code) == (0, 1)


def test_it_says_what_a_dictionary_and_its_packets_leave_out(tmp_path):
    odd = kind("Float", "odd", integer(8, tag("DefaultCalibrator", tag("PolynomialCalibrator"))))
    (tmp_path / "d.xml").write_text(dictionary(odd, Good="u8", Odd="odd"))
    (tmp_path / "p.bin").write_bytes(packet([1, 2]) + packet([1, 2], apid=9))
    alone = check("--xtce", tmp_path / "d.xml").stdout
    assert "1 channel; CCSDS packets of 'Sat'" in alone and "Odd: left out, as a polynomial has no terms" in alone
    assert "unknown APID 9" in check(tmp_path / "p.bin", "--xtce", tmp_path / "d.xml").stdout
