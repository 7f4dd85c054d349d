"""The command as a user runs it, with its real service."""

import os
import pty
import re
import select
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import httpx
import pytest

from groundwatch.cli.demo import child
from groundwatch_models.base.errors import GroundwatchError
from tests.integration.servers import GROUNDWATCH, Service, eventually

pytestmark = pytest.mark.timeout(600)


class Demo:
    """Runs in an empty folder that is also its place for temporary files, and in a process group of its own."""

    def __init__(self, folder, arguments, env, terminal):
        self._reader, writer = pty.openpty() if terminal else os.pipe()
        self._output = b""
        self.process = subprocess.Popen(
            [*GROUNDWATCH, "demo", *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=writer,
            stderr=writer,
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)} | env,
            start_new_session=True,
        )
        os.close(writer)

    def read(self, until=None):
        """The match of `until`, or all the output once the demo has ended."""
        deadline = time.monotonic() + 500
        while not (until and (match := re.search(until, self._output.decode(errors="replace")))):
            assert select.select([self._reader], [], [], max(deadline - time.monotonic(), 0))[0], self._output
            chunk = b""
            with suppress(OSError):  # how a terminal reports its end
                chunk = os.read(self._reader, 65_536)
            self._output += chunk
            if not chunk:
                assert until is None, self._output.decode()
                return self._output.decode()
        return match

    def left_a_process(self):
        try:
            os.killpg(self.process.pid, 0)
        except ProcessLookupError:
            return False
        return True

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        os.close(self._reader)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "empty").mkdir()
    return tmp_path / "empty"


@pytest.fixture
def demo(folder):
    started = []

    def start(*arguments, terminal=False, **env):
        started.append(Demo(folder, arguments, env, terminal))
        return started[-1]

    yield start
    for running in started:
        running.close()


def frames_counted(url, headers=None):
    text = httpx.get(f"{url}/metrics", headers=headers, trust_env=False).raise_for_status().text
    return sum(map(float, re.findall(r"^groundwatch_frames_total\S+ (\S+)", text, re.MULTILINE)))


@pytest.mark.slow
def test_without_a_terminal_it_finds_the_faults_and_leaves_nothing(demo, folder):
    running = demo("--port", 0, GROUNDWATCH_TOKEN="secret")
    output = running.read()
    assert running.process.wait() == 0, output
    assert output.index("raised") < output.index("Injected fault")
    assert "secret" not in output
    assert not running.left_a_process()
    assert list(folder.iterdir()) == []
    assert "Found 9 of 9 faults" in output and "Alarms that match no fault: none" in output
    assert "Out of contact" in output and "it reaches its warning limit in" in output
    assert re.search(r"informer[,\]]", output)


@pytest.mark.slow
def test_on_a_terminal_it_feeds_on_until_ctrl_c(demo, folder):
    running = demo("--port", 0, terminal=True)
    url = running.read(r"The service is at (http://\S+)/ ")[1]
    before = frames_counted(url)
    eventually(lambda: frames_counted(url) > before)
    os.killpg(running.process.pid, signal.SIGINT)
    assert "Traceback" not in running.read()
    assert running.process.wait() == 0
    assert not running.left_a_process()
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_sigterm_while_it_trains_leaves_nothing(demo, folder):
    running = demo("--port", 0)
    running.read("learning")
    assert list(folder.iterdir())
    running.process.terminate()
    assert "Traceback" not in running.read()
    running.process.wait()
    assert not running.left_a_process()
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_it_feeds_a_running_service_and_carries_on_after_a_restart(demo, tmp_path):
    data = tmp_path / "data"
    service = Service(["--data-dir", data], tmp_path / "service.log")
    try:
        url = service.ready().url
        first = demo("--to", url, "--data-dir", data)
        first.read("Feeding nominal frames")
        first.process.terminate()
        first.process.wait()
        assert {alarm["spacecraft"] for alarm in service.alarms()} == {f"DEMO-{number}" for number in range(1, 6)}

        demo("--to", url, GROUNDWATCH_DATA_DIR=str(data)).read("DEMO-5 have had their faults")
        time.sleep(4)  # the first feed's last frames wait for stragglers
        before = frames_counted(url)
        eventually(lambda: frames_counted(url) > before)
    finally:
        service.kill()
        service.http.close()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--to", "127.0.0.1:1"], "--to must be http://"),
        (["--to", "http://127.0.0.1:1"], "--data-dir"),
        (["--to", "http://127.0.0.1:1", "--data-dir", "d", "--port", 0], "do not apply"),
        (["--kafka", "nonsense", "--port", 0], "HOST:PORT"),
    ],
)
def test_a_wrong_call_gets_one_line(demo, folder, arguments, cause):
    running = demo(*arguments)
    (line,) = running.read().splitlines()
    assert cause in line
    assert running.process.wait() == 2
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_only_the_default_port_gives_way(monkeypatch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, ExitStack() as cleanup:
        port, arguments = taken.getsockname()[1], [f"--data-dir={tmp_path}"]
        monkeypatch.setattr(child, "DEFAULT_PORT", port)
        with pytest.raises(GroundwatchError, match=f"^cannot listen on 127.0.0.1:{port}"):
            child.await_url(child.start_service("127.0.0.1", port, arguments, cleanup))
        assert not child.await_url(child.start_service("127.0.0.1", None, arguments, cleanup)).endswith(f":{port}")
