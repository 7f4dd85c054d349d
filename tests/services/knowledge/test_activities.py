import pytest
from msgspec.structs import replace

from benchmarks.flights.flight import SPACECRAFT, day
from groundwatch.monitor.records import Addition
from groundwatch.simulator.faults import Fault, FaultKind
from groundwatch.simulator.operations import Operation, OperationKind
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.plan import Activity
from tests.services.knowledge.flying import take_off, told_of

MOVED = {"Thruster Temp", "Valve Current", "Tank Pressure", "Bus Current", "Pointing Error"}


def burn(at, size=1.0, seconds=600):
    return Operation(OperationKind.BURN, day(at), day(at) + seconds, size)


def plan(*burns):
    return Knowledge(activities=tuple(own.planned() for own in burns))


@pytest.mark.parametrize("retrains", [False, True])
def test_planned_burns_are_quiet_and_one_that_is_not_planned_pages(retrains):
    burns = [burn(7.3), burn(9.45), burn(16.1, seconds=900), burn(24.2)]
    flight = take_off(knowledge=plan(*burns[:3]), operations=burns, retrains=retrains)
    assert told_of(flight.until(7.3 + 900 / 86_400)) == []
    shown = flight.condition("Thruster Temp")
    assert (shown.condition, shown.planned) == ("off", "burn") and shown.reason.startswith("Planned (burn). Thruster")
    assert told_of(flight.until(24.1)) == []
    assert flight.until(24.3)[0].channels[0] in MOVED


@pytest.mark.parametrize("first", [3.3, 7.3], ids=["in the history", "live"])
@pytest.mark.parametrize(("size", "bound"), [(1.8, "at most"), (0.4, "at least")])
def test_a_burn_that_differs_from_the_earlier_one_pages(first, size, bound):
    burns = [burn(first), burn(8.4), burn(9.5, size)]
    flight = take_off(knowledge=plan(*burns), operations=burns)
    assert told_of(flight.until(9.49)) == []
    page = flight.until(9.55)[0]
    assert page.channels[0] in MOVED and "in burn, where earlier runs gave" in page.summary and bound in page.summary


@pytest.mark.parametrize("kind", [FaultKind.SOLAR_STRING, FaultKind.STUCK_HEATER, FaultKind.WHEEL_FRICTION])
@pytest.mark.parametrize("at", [7.3, 9.4], ids=["first", "second"])
def test_a_fault_that_begins_during_a_burn_pages(kind, at):
    burns = [burn(7.3), burn(9.4)]
    flight = take_off(
        knowledge=plan(*burns), operations=burns, faults=[Fault(SPACECRAFT, kind, day(at) + 300, day(99))]
    )
    assert told_of(flight.until(at)) == []
    pages = flight.until(at + 0.25)
    assert any(not set(kind.channels).isdisjoint(page.channels) for page in pages), told_of(pages)


def test_a_listed_tank_is_judged_given_its_temperature_so_a_stuck_heater_does_not_leave_it_in_alarm():
    listed = Knowledge(activities=(replace(burn(7.3).planned(), channels=tuple(MOVED)),))
    heater = Fault(SPACECRAFT, FaultKind.STUCK_HEATER, day(7.3) + 300, day(7.8))
    flight = take_off(knowledge=listed, operations=[burn(7.3)], faults=[heater])
    assert {page.channels[0] for page in flight.until(8.5)} == {"Battery Temp"}
    (alarm,) = flight.replay.monitor.alarms()
    assert alarm.state == "recovered" and "off only beside what burn moved" in alarm.summary
    assert flight.condition("Tank Pressure").planned == "burn"


@pytest.mark.parametrize("at", [7.3, 7.31])
def test_a_fault_in_a_first_burn_with_no_list_recovers_and_leaves_the_next_burn_quiet(at):
    burns = [burn(at), burn(9.4)]
    friction = Fault(SPACECRAFT, FaultKind.WHEEL_FRICTION, day(at) + 300, day(7.8))
    flight = take_off(knowledge=plan(*burns), operations=burns, faults=[friction])
    pages = flight.until(9.39)
    assert pages and not {"Tank Pressure", "Battery Temp"} & {name for page in pages for name in page.channels}
    assert told_of(flight.until(10)) == []
    assert {alarm.state for alarm in flight.replay.monitor.alarms()} == {"recovered"}


def test_the_steps_of_planned_burns_foretell_no_limit():
    burns = [burn(7.3 + 3 * place) for place in range(6)]
    flight = take_off(knowledge=plan(*burns), operations=burns, channels=17, detectors=["limits", "subspace"])
    assert told_of(flight.until(26)) == [] and not flight.replay.monitor.status().forecasts
    unplanned = take_off(operations=burns, channels=17, detectors=["limits"])
    assert any(page.limit_forecast for page in unplanned.until(26))


@pytest.mark.parametrize("history_days", [7, 18], ids=["live", "in the history"])
def test_nor_do_those_of_listed_burns_out_of_contact(history_days):
    burns = [burn(7.3 + 3 * place) for place in range(6)]
    listed = Knowledge(activities=tuple(replace(own.planned(), channels=tuple(MOVED)) for own in burns))
    options = {"operations": burns, "channels": 17, "gapless": False}
    flight = take_off(history_days, listed, detectors=["limits", "subspace"], **options)
    assert told_of(flight.until(26)) == [] and not flight.replay.monitor.status().forecasts
    assert any(page.limit_forecast for page in take_off(history_days, detectors=["limits"], **options).until(26))


def test_a_leak_after_a_burn_pages_though_the_plan_lists_the_tank():
    listed = Knowledge(activities=(replace(burn(7.3).planned(), channels=tuple(MOVED)),))
    leak = Fault(SPACECRAFT, FaultKind.TANK_LEAK, day(8), day(108))
    flight = take_off(knowledge=listed, operations=[burn(7.3)], faults=[leak])
    assert told_of(flight.until(8)) == []
    assert "Tank Pressure" in flight.until(18)[0].channels


def test_a_limit_rings_during_a_planned_burn():
    flight = take_off(knowledge=plan(burn(7.3)), operations=[burn(7.3)], rules={"Thruster Temp": {"critical": [0, 40]}})
    assert [(page.severity, page.channels[0]) for page in flight.until(7.4)][:1] == [("critical", "Thruster Temp")]


def test_a_channel_that_the_plan_does_not_list_pages_and_names_the_activity():
    listed = Knowledge(activities=(replace(burn(7.3).planned(), channels=tuple(MOVED - {"Thruster Temp"})),))
    page = take_off(knowledge=listed, operations=[burn(7.3)]).until(7.32)[0]
    assert page.channels[0] == "Thruster Temp" and "before that, burn began at 07:12:00" in page.summary


def test_a_burn_that_is_added_after_the_fact_is_cleared_and_the_next_is_expected():
    burns = [burn(7.3), burn(9.4, 1.8)]
    flight = take_off(operations=burns)
    (alarm, *_) = flight.until(7.32)
    (event,) = [own for own in flight.replay.apply(Addition(SPACECRAFT, plan(*burns))).events if own.id == alarm.id]
    assert event.state == "cleared" and "added to the plan later" in event.actions[-1].why
    assert told_of(flight.until(9.39)) == []
    assert any("plan" in page.detectors for page in flight.until(9.45))


def test_an_activity_that_is_taken_out_of_the_plan_rings():
    flight = take_off(knowledge=plan(burn(7.3)), operations=[burn(7.3)])
    assert told_of(flight.until(7.305)) == []
    flight.replay.apply(Addition(SPACECRAFT, Knowledge(), [burn(7.3).planned().id]))
    assert flight.until(7.33)[0].channels[0] in MOVED


def test_a_command_explains_what_follows_it_and_only_that():
    reboots = [Operation(OperationKind.REBOOT, day(at), day(at) + 60) for at in (7.3, 8.3, 9.3)]
    sent = tuple(Activity("REBOOT", own.start - 5, own.start - 5, arguments="side=A") for own in reboots[:2])
    flight = take_off(knowledge=Knowledge(activities=sent), operations=reboots)
    assert told_of(flight.until(9.2)) == []
    assert {"Reset Count", "Uptime"} & set(flight.until(9.4)[0].channels)
