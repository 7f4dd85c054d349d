import shutil
from itertools import count
from uuid import uuid4

import pytest

from tests.integration.servers import Broker, Service


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One real Apache Kafka for the whole run. Tests keep apart by `prefix`."""
    for program in ("java", "mvn"):
        if not shutil.which(program):
            pytest.skip(f"Apache Kafka needs {program}")
    started = Broker(tmp_path_factory.mktemp("broker"))
    try:
        started.await_start()
        yield started
    finally:
        started.kill()


@pytest.fixture
def prefix(monkeypatch):
    prefix = f"{uuid4().hex[:8]}."
    monkeypatch.setenv("GROUNDWATCH_KAFKA__PREFIX", prefix)
    monkeypatch.setenv("GROUNDWATCH_KAFKA__PARTITIONS", "2")
    return prefix


@pytest.fixture
def serve(tmp_path):
    """Starts `groundwatch serve` with these arguments, and kills it after the test."""
    started, numbers = [], count()

    def start(*arguments, env=None):
        started.append(Service(arguments, tmp_path / f"service-{next(numbers)}.log", env))
        return started[-1]

    yield start
    for service in started:
        service.kill()
        service.http.close()
        print(f"--- {service.log.name}\n{service.log.read_text()}")


@pytest.fixture
def limited(tmp_path):
    """The arguments of a service that holds the channel Volts between 3 and 5."""
    config = tmp_path / "limited.toml"
    config.write_text(
        'detectors = ["limits"]\n[channels.Volts]\nwarning = [3, 5]\n'
        "[cleaning]\nreorder_wait_seconds = 0.25\n[training]\nenabled = false\n"
    )
    return ["--config", config, "--data-dir", tmp_path / "data"]
