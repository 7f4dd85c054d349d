import os
import re
import shutil
import sys
from itertools import count
from uuid import uuid4

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.integration.servers import Broker, Process, Service, free_ports
from tests.integration.yamcs import Yamcs

PATIENCE_MS = 60_000


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One real Apache Kafka for the whole run. Tests keep apart by `prefix`."""
    for program in ("java", "mvn", "openssl"):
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
    return ["--config", config, "--data-dir", tmp_path / "data", "--roles", "intake,monitor,web"]


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    (port,) = free_ports(1)
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    started = Process(command, tmp_path_factory.mktemp("s3") / "s3.log")
    try:
        started.await_output("Running on")
        yield f"http://127.0.0.1:{port}"
    finally:
        started.kill()


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The URL of a new bucket on the local S3 server, which is the only one that any client then looks for."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "ENDPOINT_URL": s3_server,
        "ACCESS_KEY_ID": "testing",
        "SECRET_ACCESS_KEY": "testing",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": os.devnull,
        "SHARED_CREDENTIALS_FILE": os.devnull,
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    name = uuid4().hex
    httpx.put(f"{s3_server}/{name}", trust_env=False).raise_for_status()
    return f"s3://{name}"


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("the console's tests need chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """In a zone far from UTC. A script error, a breach of the policy or a request to the outside fails the test."""
    context = browser.new_context(timezone_id="Asia/Kathmandu")
    context.set_default_timeout(PATIENCE_MS)
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on(
        "console",
        lambda m: m.type == "error" and not re.search("Failed to (load|fetch)", m.text) and faults.append(m.text),
    )
    page.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "file:", "data:")) or faults.append(r.url))
    yield page
    context.close()
    assert faults == []


@pytest.fixture
def start_yamcs(tmp_path):
    for program in ("java", "mvn"):
        if not shutil.which(program):
            pytest.skip(f"Yamcs needs {program}")
    started = []

    def start(*arguments):
        started.append(Yamcs(tmp_path, *arguments))
        started[-1].start()
        return started[-1]

    yield start
    for server in started:
        server.close()
