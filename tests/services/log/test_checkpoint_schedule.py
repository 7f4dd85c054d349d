from groundwatch.log.checkpoint_schedule import CheckpointSchedule
from groundwatch.log.shard import Checkpoint


def test_large_states_and_large_fleets_are_saved_less_often(monkeypatch):
    now = [0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def moments(spacecraft, megabytes):
        now[0], saved = 0, []
        schedule, checkpoint = (
            CheckpointSchedule(10),
            Checkpoint(1, dict.fromkeys(map(str, range(spacecraft)), bytes(int(megabytes * 10**6)))),
        )
        for now[0] in range(100):
            if schedule.is_due() and schedule.affordable:
                schedule.spend(checkpoint)
                saved.append(now[0])
        return saved

    assert moments(3, 1) == list(range(10, 100, 10))
    assert moments(3, 50) == [10, 90]
    assert moments(50, 0.01) == [10, 73]
