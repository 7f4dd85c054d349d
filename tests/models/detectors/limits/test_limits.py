import numpy as np

from groundwatch_models.base.serialization import copied
from groundwatch_models.detection.protocol import Context
from groundwatch_models.detectors.limits.detector import Limits
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.settings import CleaningSettings
from groundwatch_models.telemetry.rules import ChannelRule
from tests.telemetry import block_of


def check(cells, **rule):
    samples = Conditioner({}, CleaningSettings()).process(block_of(np.arange(len(cells)), v=cells))
    return Limits({}, Context(rule=lambda _: ChannelRule(**rule))).process(samples)


def moments(findings):
    return [(finding.row, finding.phase.name, finding.key) for finding in findings]


def test_a_value_on_the_limit_is_nominal_and_two_violations_are_too_few():
    assert check([10, 10, 10, 0, 0, 0, 11, 11, 5], warning=(0, 10)) == []


def test_three_violations_raise_across_missing_values():
    (finding,) = check([5, 11, None, 12, "busy", 13], warning=(0, 10))
    assert (finding.row, finding.start) == (5, 1)
    assert finding.summary == "v is 13, above its warning limit of 10"


def test_recovery_needs_the_hysteresis():
    cells = [11] * 3 + [9.9] * 5 + [9.7] * 3
    assert moments(check(cells, warning=(0, 10))) == [(2, "OPENED", "warning:v"), (10, "CLOSED", "warning:v")]


def test_each_severity_is_its_own_test():
    findings = check([-2] * 3 + [-9] * 3, watch=(-1, np.inf), severe=(-5, np.inf))
    assert moments(findings) == [(2, "OPENED", "watch:v"), (5, "OPENED", "severe:v")]
    assert findings[1].evidence == {"value": -9, "low": -5}


def test_the_summary_shows_enough_digits_to_differ_from_the_limit():
    assert check([10.00001] * 3, warning=(0, 10))[0].summary.startswith("v is 10.00001,")


def test_only_targets_are_checked():
    assert check([11] * 5, warning=(0, 10), role="context") == []


def heater(states, volts, **rule):
    samples = Conditioner({}, CleaningSettings()).process(block_of(np.arange(len(volts)), Heater=states, v=volts))
    rules = {"v": ChannelRule(critical=(26, 30), violations=1, **rule)}
    return samples, Context(rule=lambda name: rules.get(name, ChannelRule()))


def test_a_unit_that_is_off_does_not_ring_however_the_frames_are_cut():
    modes, volts = ["OFF", None, None, "ON", None, "OFF", None], [None, 0, 9, None, 0, None, 0]
    samples, context = heater(modes, volts, modes=[{"when": "Heater == OFF", "warning": (0, 1)}])
    whole = Limits({}, context).process(samples)
    assert [(finding.row, finding.summary) for finding in whole if finding.summary] == [
        (2, "v is 9, above its warning limit of 1, while Heater is OFF"),
        (4, "v is 0, below its critical limit of 26"),
    ]
    state, found = Limits({}, context).save(), []
    for row in range(len(samples)):
        (detector := Limits({}, context)).restore(copied(state))
        found += [(row, finding.phase.name, finding.key) for finding in detector.process(samples[row : row + 1])]
        state = detector.save()
    assert found == moments(whole)


def test_a_state_rings_at_once():
    findings = check(["OK", "FAULT", "OK", "odd"], states={"FAULT": "critical", "OK": "normal", "*": "watch"})
    assert moments(findings) == [(1, "OPENED", "critical:v"), (2, "CLOSED", "critical:v"), (3, "OPENED", "watch:v")]
    assert findings[0].summary == "v is FAULT, a critical state"


def test_a_new_severity_judges_the_value_that_is_held():
    samples, _ = heater(["ON"] * 400, [7] * 5 + [None] * 395)
    before, after = (
        Limits(
            {},
            Context(
                rule=lambda name, more=more: ChannelRule(warning=(0, 10), **more) if name == "v" else ChannelRule()
            ),
        )
        for more in ({}, {"critical": (0, 5)})
    )
    assert before.process(samples[:5]) == []
    after.restore(copied(before.save()))
    assert [finding.key for finding in after.process(samples[5:])] == ["critical:v"]
