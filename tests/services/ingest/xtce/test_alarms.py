"""A dictionary's alarms, through to the findings of `limits`."""

import pytest

from groundwatch.cli.reading import with_reading
from groundwatch.config.root import Config
from groundwatch.ingest.messages.decoding import decode_messages
from tests.limit_states import limit_states
from tests.xtce import aggregate, array, compare, dictionary, integer, kind, labels, packet, tag

MODE = kind("Enumerated", "mode", integer(), labels("OFF", "IDLE", "ON"))


def ranges(**levels):
    form = {"rangeForm": levels.pop("form")} if "form" in levels else {}
    parts = (tag(f"{level}Range", minInclusive=low, maxInclusive=high) for level, (low, high) in levels.items())
    return tag("StaticAlarmRanges", *parts, **form)


def context(match, *alarm, **attributes):
    return tag("ContextAlarmList", tag("ContextAlarm", *alarm, tag("ContextMatch", match), **attributes))


@pytest.fixture
def ring(xtce):
    """The first letter of V's severity after each packet, and the warnings."""

    def ring(text, *bodies, channel="V", **sections):
        said = []
        config = with_reading(Config(**sections), xtce=xtce(text), report=said.append)
        block = decode_messages([packet(body) for body in bodies], config.input).blocks["Sat"]
        return "".join((state or "-")[0] for state in limit_states(block, config)[channel]), "\n".join(said)

    return ring


def volts(*alarms):
    return dictionary(MODE + kind("Integer", "t", integer(), *alarms), Mode="mode", V="t")


DEFAULT = tag("DefaultAlarm", ranges(Warning=(20, 30), Critical=(10, 40)))
EITHER = tag(
    "BooleanExpression",
    tag(
        "ORedConditions",
        *(
            tag("Condition", tag("ParameterInstanceRef", parameterRef="Mode"), tag("ComparisonOperator", "=="), value)
            for value in (tag("Value", "OFF"), tag("Value", "IDLE"))
        ),
    ),
)


@pytest.mark.parametrize(
    "match",
    [
        EITHER,
        compare("Mode", "ON", comparisonOperator="!="),
        compare("Mode", "ON", comparisonOperator="&lt;"),
        compare("Mode", 2, comparisonOperator="!=", useCalibratedValue="false"),
    ],
)
def test_a_context_replaces_the_default(ring, match):
    text = volts(DEFAULT, context(match, ranges(Watch=(0, 5))))
    assert ring(text, [2, 25], [2, 15], [2, 0], [0, 0], [1, 0], [1, 25], [2, 25]) == ("-wc--w-", "")


def test_the_counts_of_each_alarm_apply_unless_the_user_has_set_one(ring):
    default = tag("DefaultAlarm", ranges(Critical=(10, 40)), minViolations=2, minConformance=3)
    text = volts(default, context(compare("Mode", "OFF"), ranges(Critical=(10, 40))))
    bodies = [[2, 0], [2, 0], [2, 25], [2, 25], [2, 25], [0, 0]]
    assert ring(text, *bodies)[0] == "-ccc-c"
    assert ring(text, *bodies, limits={"violations": 1})[0] == "cc---c"


@pytest.mark.parametrize(
    ("alarm", "states"),
    [
        (ranges(Warning=(10, 30), Critical=(20, 20), form="inside"), "-wcw-"),
        (tag("AlarmMultiRanges", tag("Range", minInclusive=5, maxExclusive=30, level="distress")), "d--dd"),
        (tag("AlarmConditions", tag("SevereAlarm", compare("V", 20))), "--s--"),
    ],
)
def test_other_forms_of_alarm(ring, alarm, states):
    assert ring(volts(tag("DefaultAlarm", alarm)), *([0, value] for value in range(0, 50, 10))) == (states, "")


@pytest.mark.parametrize(("others", "states"), [("normal", "c---"), ("watch", "c-ww")])
def test_states_ring(ring, others, states):
    listed = [
        tag("EnumerationAlarm", enumerationLabel=a, alarmLevel=b) for a, b in (("BAD", "critical"), ("OK", "normal"))
    ]
    alarm = tag("DefaultAlarm", tag("EnumerationAlarmList", *listed), defaultAlarmLevel=others)
    text = dictionary(kind("Enumerated", "t", integer(), labels("BAD", "OK", "ODD"), alarm), V="t")
    assert ring(text, [0], [1], [2], [3]) == (states, "")


def test_each_element_and_member_has_its_types_alarm(ring):
    text = dictionary(kind("Integer", "t", integer(), DEFAULT) + aggregate("a", v="t") + array("l", "a", 1), Cells="l")
    assert ring(text, [0, 25], [25, 0], channel="Cells[1].v") == ("-c", "")


@pytest.mark.parametrize(
    ("alarms", "states", "cause"),
    [
        (DEFAULT + context(compare("APID", 1), ranges(Watch=(0, 5))), "-", "'APID', which is no channel"),
        (DEFAULT + context(compare("Mode", "ON", instance=-1), ranges(Watch=(0, 5))), "-", "instance"),
        (tag("DefaultAlarm", ranges(Warning=(30, 20))), "-", "minimum above its maximum"),
        (tag("DefaultAlarm", ranges(Critical=(10, 40)), tag("ChangeAlarmRanges")), "c", "ChangeAlarmRanges"),
    ],
)
def test_an_alarm_that_is_not_followed_is_named(ring, alarms, states, cause):
    found, said = ring(volts(alarms), [2, 0])
    assert found == states and "'V': " in said and cause in said
