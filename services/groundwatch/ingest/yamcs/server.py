"""One connection to Yamcs: signing in, the mission database, the clock and events. All its calls block."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from urllib.parse import quote, urlsplit

import requests
from google.protobuf.message import DecodeError
from yamcs.client import APIKeyCredentials, Credentials, YamcsClient, YamcsError
from yamcs.protobuf.mdb import mdb_pb2

from groundwatch.config.service import YamcsSettings
from groundwatch.ingest.errors import InputError, listed
from groundwatch.ingest.xtce.documents import parse_document
from groundwatch.ingest.yamcs import messages
from groundwatch.ingest.yamcs.export import complete_export
from groundwatch.ingest.yamcs.mission import Mission
from groundwatch_models.base.errors import GroundwatchError

_CONNECT_SECONDS, _READ_SECONDS = 5.0, 120.0
_PAGE = 1000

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
        self.url, self.settings = url, settings
        with self.explained():
            verify = str(settings.ca_file) if settings.ca_file else True
            self._client = YamcsClient(url, credentials=_credentials(settings), tls_verify=verify)
            self.context = self._client.ctx
            # The client sets no time limit on any request.
            session = self.context.session
            session.request = partial(session.request, timeout=(_CONNECT_SECONDS, _READ_SECONDS))
            names = [instance.name for instance in self._client.list_instances()]
        if settings.instance not in names and (settings.instance or len(names) != 1):
            self.close()
            raise YamcsTrouble(
                f"Yamcs at {url} has the instances {listed(names) or 'none'}: name one in yamcs.instance"
            )
        self.instance: str = settings.instance or names[0]

    @contextmanager
    def explained(self, hint: str = "") -> Iterator[None]:
        try:
            yield
        except (YamcsError, requests.RequestException, OSError, InputError, DecodeError) as error:
            raise YamcsTrouble(f"Yamcs at {self.url}: {str(error)[:300] or type(error).__name__}{hint}") from None

    def mission(self) -> Mission:
        with self.explained(" (reading its mission database needs the privilege GetMissionDatabase)"):
            names = [system.qualified_name for system in self._client.get_mdb(self.instance).list_space_systems()]
            outermost = (name[1:] for name in names if name.count("/") == 1 and name not in ("/", "/yamcs"))
            # As bytes: the response names no charset, so its text would be read as Latin-1.
            exports = [self._get(f"space-systems/{quote(name)}:exportXTCE") for name in outermost]
        with self.explained():
            roots = list(map(parse_document, exports))
            complete_export(roots, self._parameters())
            return Mission(roots, self.settings.parameters, self._readable)

    def _get(self, path: str, **query: Any) -> bytes:
        return self.context.get_proto(f"/mdb/{self.instance}/{path}", params=query).content

    def _parameters(self) -> Iterator[Any]:
        token = None
        while token != "":
            page = messages.ListParametersResponse.FromString(
                self._get("parameters", details=True, limit=_PAGE, next=token)
            )
            yield from page.parameters
            token = page.continuationToken

    def _readable(self, names: list[str]) -> set[str]:
        """Yamcs leaves the others out of this answer. A subscription to one of them would get no answer at all."""
        found: set[str] = set()
        for part in messages.in_parts(names, messages.REQUEST_BYTES):
            request = mdb_pb2.BatchGetParametersRequest(id=messages.named(part)).SerializeToString()
            answer = self.context.post_proto(f"/mdb/{self.instance}/parameters:batchGet", data=request).content
            found.update(own.id.name for own in messages.BatchGetParametersResponse.FromString(answer).response)
        return found

    def now(self) -> int:
        """By the instance's clock, in milliseconds."""
        with self.explained():
            if (moment := self._client.get_time(self.instance)) is None:
                raise YamcsError(f"the instance {self.instance!r} is not running")
        return round(moment.timestamp() * 1000)

    def send_event(self, message: str, **fields: Any) -> None:
        with self.explained():
            self._client.send_event(self.instance, message, **fields)

    def close(self) -> None:
        self._client.close()


def _credentials(settings: YamcsSettings) -> Any:
    if settings.api_key:
        return APIKeyCredentials(settings.api_key.get_secret_value())
    return settings.password and Credentials(settings.username, settings.password.get_secret_value())
