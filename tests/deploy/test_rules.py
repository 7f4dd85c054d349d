import yaml

from tests.deploy.dashboards import DEPLOY
from tests.deploy.tools import check

RULE_TESTS = DEPLOY / "prometheus/tests.yml"


def test_promtool_accepts_the_configuration_and_the_rules():
    # The token's file exists only in the container. The integration test checks the whole configuration.
    check("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")
    check(
        "promtool", "check", "rules", "--lint-fatal", *(DEPLOY / f"prometheus/{n}.yml" for n in ("records", "alerts"))
    )


def test_the_rule_tests_pass():
    check("promtool", "test", "rules", RULE_TESTS)


def test_the_rule_tests_see_every_alert_fire():
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    cases = [
        case for test in yaml.safe_load(RULE_TESTS.read_text())["tests"] for case in test.get("alert_rule_test", ())
    ]
    fired = {case["alertname"] for case in cases if case.get("exp_alerts")}
    assert fired == {rule["alert"] for group in groups for rule in group["rules"]}


def test_alertmanager_sends_all_but_the_heartbeat_to_the_operators():
    config = DEPLOY / "alertmanager/alertmanager.yml"
    check("amtool", "check-config", config)
    for name, receiver in {
        "SpacecraftAlarm": "operators",
        "GroundwatchDown": "operators",
        "Heartbeat": "heartbeat",
    }.items():
        assert (
            check("amtool", "config", "routes", "test", f"--config.file={config}", f"alertname={name}").strip()
            == receiver
        )
