"""`groundwatch serve`: the service."""

import asyncio
import gc
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir, Detectors, Like, Spacecraft, with_sister
from groundwatch.cli.reading import Xtce, with_reading
from groundwatch_models.base.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.config.root import Config
    from groundwatch.config.service import ServiceRole
    from groundwatch.log.backend import Driver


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
    udp: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65_535, help="Also take packets or frames as datagrams on --host."),
    ] = None,
    udp_from: Annotated[
        list[str] | None,
        typer.Option(metavar="NETWORK", help="Take datagrams only from here, such as 10.0.0.0/24. Repeatable."),
    ] = None,
    xtce: Xtce = None,
    spacecraft: Spacecraft = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    config_file: ConfigFile = None,
    detectors: Detectors = None,
    like: Like = None,
) -> None:
    """Monitor live telemetry, and serve its alarms."""
    from groundwatch.config.root import load_config
    from groundwatch.config.service import ServiceRole
    from groundwatch.service.logging_setup import log_to_stderr
    from groundwatch.service.process import Service
    from groundwatch.service.trainer_supervisor import TrainerSupervisor
    from groundwatch.service.udp import UdpIntake, bind_udp
    from groundwatch.web.app import create_app
    from groundwatch.web.server import listen, run_service, url_of
    from groundwatch.web.tokens import Tokens

    config = with_sister(load_config(config_file, detectors=detectors), like)
    config = with_reading(config, xtce=xtce, spacecraft=spacecraft)
    chosen = _parse_roles(roles)
    if udp is not None and ServiceRole.INTAKE not in chosen:
        raise GroundwatchError("--udp needs the role intake")
    if udp is None and udp_from:
        raise GroundwatchError("--udp-from needs --udp")
    tokens = Tokens.from_environment()
    log_to_stderr(config.service.log_format)

    def announce(line: str) -> None:
        if config.service.log_format == "json":
            logging.getLogger(__name__).info("%s", line)
        else:
            print(line, file=sys.stderr, flush=True)

    async def run() -> None:
        datagrams = None if udp is None else bind_udp(host, udp, udp_from or [])
        with listen(host, port, has_token=bool(tokens.act)) as listener:
            driver = None if chosen == {ServiceRole.TRAINER} else _open_driver(config, data_dir, kafka, chosen)
            trainer = TrainerSupervisor(config, data_dir) if ServiceRole.TRAINER in chosen else None
            udp_intake = UdpIntake(datagrams, udp_from or [], driver) if datagrams and driver else None
            backend = Service(config, driver, trainer, udp_intake)
            app = create_app(backend, config, data_dir, tokens, api=ServiceRole.WEB in chosen)
            # Intake makes several objects a frame, and each full collection would walk all that was imported.
            gc.freeze()
            announce(f"groundwatch is listening on {url_of(listener)}")
            if datagrams:
                announce(f"datagrams go to {url_of(datagrams).replace('http', 'udp', 1)}")
            await run_service(backend, app, listener)
        # All is durable or will be replayed. A usual exit would wait for clients whose broker or store is away.
        os._exit(0)

    asyncio.run(run())


def _parse_roles(text: str) -> set["ServiceRole"]:
    from groundwatch.config.service import ServiceRole

    try:
        return {ServiceRole(name.strip()) for name in text.split(",")}
    except ValueError:
        raise GroundwatchError(f"--roles {text!r}: the choices are {', '.join(ServiceRole)}") from None


def _open_driver(config: "Config", data_dir: Path, kafka: str | None, roles: set["ServiceRole"]) -> "Driver":
    from groundwatch.config.service import ServiceRole
    from groundwatch.store.folder import is_remote

    if kafka is not None:
        from groundwatch.log.kafka.driver import KafkaDriver

        return KafkaDriver(config, data_dir, kafka.removeprefix("kafka://"), roles)
    if not roles >= {ServiceRole.INTAKE, ServiceRole.MONITOR, ServiceRole.WEB}:
        raise GroundwatchError("--roles: without --kafka, intake, monitor and web run in one process")
    if is_remote(data_dir):
        raise GroundwatchError("--data-dir: without --kafka the log is in the data directory, which must be on a disk")
    from groundwatch.log.embedded.driver import EmbeddedDriver

    return EmbeddedDriver(config, data_dir)
