"""`groundwatch serve`: the service."""

import asyncio
import gc
import logging
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir, Detectors
from groundwatch_models.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.config import Config
    from groundwatch.stream.backend import Backend
    from groundwatch.stream.settings import Role


def serve(
    roles: Annotated[
        str, typer.Option(metavar="A,B", help="What this process does. Only on Kafka can the roles be split.")
    ] = "intake,monitor,trainer,web",
    kafka: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Keep the log on Kafka, not in the data directory."),
    ] = None,
    host: Annotated[str, typer.Option(help="Beyond loopback, GROUNDWATCH_TOKEN must be set.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one.")] = 8686,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    config_file: ConfigFile = None,
    detectors: Detectors = None,
) -> None:
    """Monitor live telemetry, and serve its alarms."""
    from groundwatch.config import load_config
    from groundwatch.stream.settings import Role
    from groundwatch.web.app import create_app
    from groundwatch.web.server import listen, run_service, url_of

    config = load_config(config_file, detectors=detectors)
    chosen = _parse_roles(roles)
    token = os.environ.get("GROUNDWATCH_TOKEN", "").strip() or None
    _log_to_stderr()

    async def run() -> None:
        with listen(host, port, has_token=bool(token)) as listener:
            backend = _open_backend(config, data_dir, kafka, chosen)
            app = create_app(backend, config, token=token, api=Role.WEB in chosen)
            # Intake makes several objects a frame, and each full collection would walk all that was imported.
            gc.freeze()
            gc.set_threshold(50_000)
            print(f"groundwatch is listening on {url_of(listener)}", file=sys.stderr, flush=True)
            await run_service(backend, app, listener)

    asyncio.run(run())


def _parse_roles(text: str) -> set["Role"]:
    from groundwatch.stream.settings import Role

    try:
        roles = {Role(name.strip()) for name in text.split(",")}
    except ValueError:
        raise GroundwatchError(f"--roles {text!r}: the choices are {', '.join(Role)}") from None
    if roles == {Role.TRAINER}:
        raise GroundwatchError("--roles trainer: the service does not train by itself; use `groundwatch train`")
    return roles


def _open_backend(config: "Config", data_dir: Path, kafka: str | None, roles: set["Role"]) -> "Backend":
    from groundwatch.stream.settings import Role

    if kafka is not None:
        from groundwatch.stream.kafka.driver import KafkaDriver

        return KafkaDriver(config, data_dir, kafka.removeprefix("kafka://"), roles)
    if not roles >= {Role.INTAKE, Role.MONITOR, Role.WEB}:
        raise GroundwatchError("--roles: without --kafka, intake, monitor and web run in one process")
    from groundwatch.stream.embedded.driver import EmbeddedDriver

    return EmbeddedDriver(config, data_dir)


def _log_to_stderr() -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    logging.getLogger("groundwatch").setLevel(logging.INFO)
    # aiokafka logs every retry as an error. The driver says once what is wrong.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    logging.getLogger("faust").setLevel(logging.ERROR)
    logging.getLogger("mode").setLevel(logging.ERROR)
