"""Real Prometheus and Alertmanager on loopback, with the files of deploy/, and a webhook that keeps their pages."""

import json
import re
import shutil
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from tests.deploy.dashboards import DEPLOY
from tests.deploy.tools import check, program
from tests.integration.servers import Process, eventually, free_ports

TOKEN, READ_TOKEN = "acts", "only-reads"
TOKENS = {"GROUNDWATCH_TOKEN": TOKEN, "GROUNDWATCH_READ_TOKEN": READ_TOKEN}


class Monitoring:
    def __init__(self, http, pages):
        self._http = http
        self.pages = pages
        """Each alert of each call to the webhook."""

    def ask(self, route, **parameters):
        answer = self._http.get(f"/api/v1/{route}", params=parameters).json()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def query(self, promql):
        """The labels and value of each series that has a number."""
        found = self.ask("query", query=promql)["result"]
        return [(series["metric"], float(series["value"][1])) for series in found if series["value"][1] != "NaN"]

    def await_page(self, status, **labels):
        def matches(page):
            return page["status"] == status and labels.items() <= page["labels"].items()

        return eventually(lambda: next(filter(matches, self.pages), None))


@contextmanager
def monitoring(folder, urls):
    """Only the addresses and the intervals differ from those of deploy/."""
    pages = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            pages.extend(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ExitStack() as stack:
        webhook = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=webhook.serve_forever, daemon=True).start()
        stack.callback(webhook.shutdown)
        prometheus, alertmanager = (f"127.0.0.1:{port}" for port in free_ports(2))
        (folder / "token").write_text(READ_TOKEN)
        scraping = _adapted(
            folder / "prometheus",
            {
                "groundwatch:8686": ", ".join(url.removeprefix("http://") for url in urls),
                "alertmanager:9093": alertmanager,
                "/run/secrets/groundwatch_read_token": str(folder / "token"),
                "_interval: 15s": "_interval: 1s",
            },
        )
        routing = _adapted(
            folder / "alertmanager",
            {
                r"url: \S+": f"url: http://127.0.0.1:{webhook.server_port}/",
                r"(group_wait|group_interval): \w+": r"\1: 1s",
            },
        )
        check("promtool", "check", "config", scraping)

        def start(name, address, *arguments):
            process = Process([program(name), f"--web.listen-address={address}", *arguments], folder / f"{name}.log")
            stack.callback(process.kill)
            return process

        alerting = start(
            "prometheus-alertmanager",
            alertmanager,
            *(f"--config.file={routing}", f"--storage.path={folder / 'silences'}", "--cluster.listen-address="),
        )
        storing = start(
            "prometheus",
            prometheus,
            *(
                f"--config.file={scraping}",
                f"--storage.tsdb.path={folder / 'series'}",
                "--rules.alert.resend-delay=10s",
            ),
        )
        alerting.await_output("Listening on")
        storing.await_output("Server is ready")
        yield Monitoring(
            stack.enter_context(httpx.Client(base_url=f"http://{prometheus}", timeout=60, trust_env=False)), pages
        )


def _adapted(folder, replacements):
    path = shutil.copytree(DEPLOY / folder.name, folder) / f"{folder.name}.yml"
    text = path.read_text()
    for pattern, replacement in replacements.items():
        text, count = re.subn(pattern, replacement, text)
        assert count, f"{path.name} has no {pattern}"
    path.write_text(text)
    return path
