"""`groundwatch serve`: the service."""

import asyncio
import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir, Detectors, Like, with_sister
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
    like: Like = None,
) -> None:
    """Monitor live telemetry, and serve its alarms."""
    from groundwatch.config import load_config
    from groundwatch.stream.logs import log_to_stderr
    from groundwatch.stream.service import Service
    from groundwatch.stream.settings import Role
    from groundwatch.stream.training import TrainerRole
    from groundwatch.web.app import create_app
    from groundwatch.web.server import listen, run_service, url_of
    from groundwatch.web.tokens import Tokens

    config = with_sister(load_config(config_file, detectors=detectors), like)
    chosen = _parse_roles(roles)
    tokens = Tokens.from_environment()
    log_to_stderr(config.service.log_format)

    async def run() -> None:
        with listen(host, port, has_token=bool(tokens.act)) as listener:
            driver = None if chosen == {Role.TRAINER} else _open_driver(config, data_dir, kafka, chosen)
            backend = Service(driver, [TrainerRole(config, data_dir)] if Role.TRAINER in chosen else [])
            app = create_app(backend, config, data_dir, tokens, api=Role.WEB in chosen)
            # Intake makes several objects a frame, and each full collection would walk all that was imported.
            gc.freeze()
            gc.set_threshold(50_000)
            print(f"groundwatch is listening on {url_of(listener)}", file=sys.stderr, flush=True)
            await run_service(backend, app, listener)

    asyncio.run(run())


def _parse_roles(text: str) -> set["Role"]:
    from groundwatch.stream.settings import Role

    try:
        return {Role(name.strip()) for name in text.split(",")}
    except ValueError:
        raise GroundwatchError(f"--roles {text!r}: the choices are {', '.join(Role)}") from None


def _open_driver(config: "Config", data_dir: Path, kafka: str | None, roles: set["Role"]) -> "Backend":
    from groundwatch.stream.settings import Role

    if kafka is not None:
        from groundwatch.stream.kafka.driver import KafkaDriver

        return KafkaDriver(config, data_dir, kafka.removeprefix("kafka://"), roles)
    if not roles >= {Role.INTAKE, Role.MONITOR, Role.WEB}:
        raise GroundwatchError("--roles: without --kafka, intake, monitor and web run in one process")
    from groundwatch.stream.embedded.driver import EmbeddedDriver

    return EmbeddedDriver(config, data_dir)
