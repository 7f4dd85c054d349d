"""One connection to Yamcs, and every use of yamcs-client. All its calls block."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import requests
from yamcs.client import APIKeyCredentials, Credentials, YamcsClient, YamcsError

from groundwatch.config.service import YamcsSettings
from groundwatch.formats.timescales import to_datetime
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.xtce.documents import parse_document
from groundwatch.ingest.yamcs.mission import Mission, TimedFrame
from groundwatch_models.base.errors import GroundwatchError

_CONNECT_SECONDS, _READ_SECONDS = 5.0, 120.0
_SILENT_SECONDS = 30.0

# It logs each lost connection with a traceback, and raises as well.
logging.getLogger("yamcs-client").setLevel(logging.CRITICAL)
logging.getLogger("websocket").setLevel(logging.CRITICAL)


class YamcsTrouble(GroundwatchError):
    """Yamcs is away, or refuses."""


def check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_good = False
    if "@" in url:
        raise GroundwatchError("--yamcs holds no credentials: set yamcs.username and yamcs.password, or yamcs.api_key")
    if not is_good:
        raise GroundwatchError(f"--yamcs is an address such as http://127.0.0.1:8090, not {url!r}")


class Yamcs:
    def __init__(self, url: str, settings: YamcsSettings) -> None:
        self._url, self._settings = url, settings
        self._subscriptions: list[Any] = []
        self._heard_at = time.monotonic()
        with self._explained():
            verify = str(settings.ca_file) if settings.ca_file else True
            self._client = YamcsClient(url, credentials=_credentials(settings), tls_verify=verify)
            # The client sets no time limit on any request.
            session = self._client.ctx.session
            session.request = partial(session.request, timeout=(_CONNECT_SECONDS, _READ_SECONDS))
            names = [instance.name for instance in self._client.list_instances()]
        if settings.instance not in names and (settings.instance or len(names) != 1):
            self.close()
            raise YamcsTrouble(
                f"Yamcs at {url} has the instances {listed(names) or 'none'}: name one in yamcs.instance"
            )
        self.instance: str = settings.instance or names[0]
        self._archive = self._client.get_archive(self.instance)

    @contextmanager
    def _explained(self, hint: str = "") -> Iterator[None]:
        try:
            yield
        except (YamcsError, requests.RequestException, OSError, InputError) as error:
            raise YamcsTrouble(f"Yamcs at {self._url}: {str(error)[:300] or type(error).__name__}{hint}") from None

    def mission(self) -> Mission:
        with self._explained():
            database = self._client.get_mdb(self.instance)
            names = [system.qualified_name for system in database.list_space_systems()]
            outermost = (name for name in names if name.count("/") == 1 and name not in ("/", "/yamcs"))
            roots = [parse_document(database.export_space_system(name[1:]).encode()) for name in outermost]
            return Mission(roots, self._settings.parameters)

    def now(self) -> int:
        """By the instance's clock, in milliseconds."""
        with self._explained():
            return _milliseconds(self._client.get_time(self.instance))

    def subscribe(self, mission: Mission | None, take: Callable[[TimedFrame], None]) -> None:
        """`take` is called on another thread. Without a mission, it only notices when the server goes away."""

        def on_data(data: Any) -> None:
            for frame in mission.frames(data) if mission else ():
                take(frame)

        def on_time(_time: datetime) -> None:
            self._heard_at = time.monotonic()

        with self._explained():
            processor = self._client.get_processor(self.instance, self._settings.processor)
            self._subscriptions.append(self._client.create_time_subscription(self.instance, on_time, _SILENT_SECONDS))
            # One parameter that nothing provides would otherwise end the whole subscription.
            options = {"abort_on_invalid": False, "send_from_cache": False, "timeout": _SILENT_SECONDS}
            if mission:
                self._subscriptions.append(
                    processor.create_parameter_subscription([*mission.channels], on_data, **options)
                )
        self._heard_at = time.monotonic()

    def check_subscription(self) -> None:
        # When the server closes its socket in good order, the client only ends its thread.
        readers = [None if own.done() else own._manager._consumer for own in self._subscriptions]
        if not all(reader and reader.is_alive() for reader in readers):
            raise YamcsTrouble(f"Yamcs at {self._url} has closed the connection")
        if time.monotonic() - self._heard_at > _SILENT_SECONDS:
            raise YamcsTrouble(f"Yamcs at {self._url} has fallen silent")

    def archived(self, mission: Mission, start: int, stop: int | None = None) -> Iterator[TimedFrame]:
        """The frames from `start` until before `stop`, in time order. Yamcs decodes its packets again."""
        span = [None if at is None else to_datetime(at / 1000) for at in (start, stop)]
        with self._explained(" (reading its archive needs its ReplayServer, and the processor type ArchiveRetrieval)"):
            for data in self._archive.stream_parameter_values([*mission.channels], *span):
                yield from mission.frames(data)

    def latest_packet(self) -> int | None:
        with self._explained():
            packet = next(iter(self._archive.list_packets(page_size=1, descending=True)), None)
        return packet and _milliseconds(packet.generation_time)

    def times_received(self, since: int, generated_since: int) -> Iterator[int]:
        """The generation times, rising, of the packets that were archived since then."""
        bounds = (f"'{to_datetime(max(at, 0) / 1000):%Y-%m-%dT%H:%M:%S}Z'" for at in (generated_since, since))
        with self._explained(" (finding stored data needs the privilege ControlArchiving)"):
            for (generated,) in self._archive.execute_sql(
                "select gentime from tm where gentime >= {} and rectime >= {}".format(*bounds)
            ):
                yield _milliseconds(generated)

    def send_event(self, message: str, **fields: Any) -> None:
        with self._explained():
            self._client.send_event(self.instance, message, **fields)

    def close(self) -> None:
        for subscription in self._subscriptions:
            subscription.cancel()
        self._client.close()


def _milliseconds(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def _credentials(settings: YamcsSettings) -> Any:
    if settings.api_key:
        return APIKeyCredentials(settings.api_key.get_secret_value())
    return settings.password and Credentials(settings.username, settings.password.get_secret_value())
