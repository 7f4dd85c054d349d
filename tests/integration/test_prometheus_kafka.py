"""Several processes on real Kafka, under one Prometheus."""

from tests.integration.monitoring import monitoring
from tests.integration.servers import eventually
from tests.integration.test_prometheus import CONFIG, FAULT, NOMINAL, QUICK, act, panel, send, signed_in, values

FLEET = ("A", "B", "C", "D", "E", "F")


def test_nothing_counts_twice_and_pages_outlive_a_worker(broker, prefix, serve, tmp_path):
    arguments = [*CONFIG, "--kafka", broker.address, "--data-dir", tmp_path / "data", "--roles", "intake,monitor,web"]
    first, second = (serve(*arguments, env=QUICK | {"GROUNDWATCH_DETECTORS": "limits"}) for _ in range(2))
    with monitoring(tmp_path, [first.listening().url, second.listening().url]) as watch:
        signed_in(second)
        for spacecraft in FLEET:
            send(signed_in(first), spacecraft, NOMINAL + FAULT)

        def counts_once():
            frames = values(watch.query("sum(fleet:groundwatch_frames_total:max)"))
            alarms = values(panel(watch, "fleet", "Unacknowledged"))
            return (frames, alarms) == ([len(FLEET) * len(NOMINAL + FAULT)], [len(FLEET)])

        # Both show every alarm, and each monitors some of the spacecraft.
        eventually(lambda: values(watch.query("sum(groundwatch_active_alarms)")) == [2 * len(FLEET)])
        eventually(lambda: len(watch.query("sum by (instance) (groundwatch_frames_total) > 0")) == 2)
        eventually(counts_once)
        eventually(lambda: len(panel(watch, "fleet", "Open alarms")) == len(FLEET))
        eventually(lambda: values(panel(watch, "fleet", "Active alarms by severity")).count(len(FLEET)) == 1)
        eventually(lambda: values(panel(watch, "service", "Lag")) == [0, 0])
        pages = [watch.await_page("firing", alertname="SpacecraftAlarm", spacecraft=name) for name in FLEET]

        first.terminate()
        eventually(lambda: values(watch.query("sum(up)")) == [1] and counts_once())
        assert not watch.query("resets(fleet:groundwatch_frames_total:max[1h]) > 0")
        act(second.ready(), pages[0], "ack")
        watch.await_page("resolved", spacecraft=FLEET[0])
        assert len({page["fingerprint"] for page in watch.pages}) == len(FLEET)
        assert {page["labels"]["spacecraft"] for page in watch.pages if page["status"] == "resolved"} == {FLEET[0]}
