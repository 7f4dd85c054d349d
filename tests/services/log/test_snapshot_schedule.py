from collections import Counter

import pytest

from groundwatch.log.snapshot_schedule import SnapshotSchedule


def snapshots_in_ten_minutes(spacecraft, cost_seconds, of_other_logs=0):
    """By spacecraft, while frames of each come twice a second."""
    names = [f"S{number}" for number in range(spacecraft)]
    schedule, taken = SnapshotSchedule(range(spacecraft + of_other_logs)), Counter()
    for step in range(1200):
        for name in names:
            schedule.changed(name)
        while (name := schedule.next_due(step / 2)) is not None:
            schedule.taken(name, cost_seconds, step / 2)
            taken[name] += 1
    return taken


def test_a_small_fleet_is_renewed_every_three_seconds():
    assert snapshots_in_ten_minutes(5, 0.01) == {f"S{number}": 200 for number in range(5)}


@pytest.mark.parametrize(("of_other_logs", "share"), [(0, 0.05), (100, 0.025)])
def test_a_large_fleet_takes_turns_within_a_twentieth_of_the_time(of_other_logs, share):
    taken = snapshots_in_ten_minutes(100, 0.05, of_other_logs)
    assert taken.total() * 0.05 / 600 == pytest.approx(share, rel=0.02)
    assert len(taken) == 100 and max(taken.values()) - min(taken.values()) <= 1


def test_only_a_change_makes_one_due_and_an_event_hastens_it():
    schedule = SnapshotSchedule(["A"])
    schedule.changed("A")
    schedule.taken("A", 0.001, 100.0)
    assert schedule.next_due(1e9) is None
    schedule.changed("A")
    assert (schedule.next_due(101.0), schedule.next_due(1e9)) == (None, "A")
    schedule.changed("A", has_events=True)
    schedule.changed("A")
    assert schedule.next_due(101.0) == "A"
