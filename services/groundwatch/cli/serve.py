"""`groundwatch serve`: the service."""

import asyncio
import gc
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundwatch.cli.knowledge import CommandsFile, ContactsFile, OrbitFile, PlanFile, with_knowledge
from groundwatch.cli.options import (
    DEFAULT_DATA_DIR,
    DEFAULT_HOST,
    DEFAULT_PORT,
    ConfigFile,
    DataDir,
    Detectors,
    Like,
    Spacecraft,
    YamcsUrl,
    with_sister,
)
from groundwatch.cli.reading import Xtce, with_reading
from groundwatch_models.base.errors import GroundwatchError

if TYPE_CHECKING:
    from groundwatch.config.current import CurrentConfig
    from groundwatch.config.root import Config
    from groundwatch.config.service import ServiceRole
    from groundwatch.log.backend import Backend
    from groundwatch.service.process import Job


def serve(
    roles: Annotated[
        str, typer.Option(metavar="A,B", help="What this process does. Only on Kafka can the roles be split.")
    ] = "intake,monitor,trainer,web",
    kafka: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Keep the log on Kafka, not in the data directory."),
    ] = None,
    host: Annotated[str, typer.Option(help="Beyond loopback, a token must be set.")] = DEFAULT_HOST,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one.")] = DEFAULT_PORT,
    udp: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=0, max=65_535, help="Also take packets or frames as datagrams on --host."),
    ] = None,
    udp_from: Annotated[
        list[str] | None,
        typer.Option(metavar="NETWORK", help="Take datagrams only from here, such as 10.0.0.0/24. Repeatable."),
    ] = None,
    xtce: Xtce = None,
    orbit: OrbitFile = None,
    plan: PlanFile = None,
    commands: CommandsFile = None,
    contacts: ContactsFile = None,
    yamcs: YamcsUrl = None,
    spacecraft: Spacecraft = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    config_file: ConfigFile = None,
    detectors: Detectors = None,
    like: Like = None,
) -> None:
    """Monitor live telemetry, and serve its alarms."""
    from groundwatch.config.current import CurrentConfig
    from groundwatch.config.root import load_config
    from groundwatch.config.service import ServiceRole
    from groundwatch.service.limit_watch import LimitWatch
    from groundwatch.service.logging_setup import log_to_stderr
    from groundwatch.service.process import Job, Service
    from groundwatch.service.trainer_supervisor import TrainerSupervisor
    from groundwatch.service.udp import UdpIntake, bind_udp
    from groundwatch.web.app import create_app
    from groundwatch.web.server import listen, run_service, url_of
    from groundwatch.web.tokens import Tokens

    def load() -> "Config":
        config = with_sister(load_config(config_file, detectors=detectors), like)
        config = with_reading(config, xtce=xtce, spacecraft=spacecraft)
        return with_knowledge(config, orbit=orbit, plan=plan, commands=commands, contacts=contacts)

    config, chosen = load(), _parse_roles(roles)
    current = CurrentConfig(config, has_all_limits=yamcs is None)
    limit_watch = LimitWatch(current, config_file, load)
    own_ports = {name: own.udp_port for name, own in config.spacecraft.items() if own.udp_port}
    ports: dict[str | None, int] = {None: udp} if udp is not None else {}
    ports |= own_ports.items() if ServiceRole.INTAKE in chosen else ()
    if udp is not None and ServiceRole.INTAKE not in chosen:
        raise GroundwatchError("--udp needs the role intake")
    if not (ports or own_ports) and udp_from:
        raise GroundwatchError("--udp-from needs --udp")
    tokens = Tokens.from_environment(config.tokens)
    log_to_stderr(config.service.log_format)

    def announce(line: str) -> None:
        if config.service.log_format == "json":
            logging.getLogger(__name__).info("%s", line)
        else:
            print(line, file=sys.stderr, flush=True)

    async def run() -> None:
        sockets = {name: bind_udp(host, number, udp_from or []) for name, number in ports.items()}
        with listen(host, port, has_token=tokens.are_needed) as listener:
            driver = None if chosen == {ServiceRole.TRAINER} else _open_driver(current, data_dir, kafka, chosen)
            trainer = TrainerSupervisor(config, data_dir) if ServiceRole.TRAINER in chosen else None
            sources: list[Job] = [UdpIntake(own, udp_from or [], driver, n) for n, own in sockets.items() if driver]
            sources += _yamcs_jobs(yamcs, current, data_dir, driver, chosen) if yamcs and driver else []
            backend = Service(current, driver, trainer, sources, [limit_watch])
            app = create_app(backend, current, data_dir, tokens, api=ServiceRole.WEB in chosen)
            # Intake makes several objects a frame, and each full collection would walk all that was imported.
            gc.freeze()
            announce(f"groundwatch is listening on {url_of(listener)}")
            for name, bound in sockets.items():
                announce(f"datagrams{f' of {name!r}' if name else ''} go to {url_of(bound).replace('http', 'udp', 1)}")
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


def _open_driver(current: "CurrentConfig", data_dir: Path, kafka: str | None, roles: set["ServiceRole"]) -> "Backend":
    from groundwatch.config.service import ServiceRole
    from groundwatch.store.folder import is_remote

    if kafka is not None:
        from groundwatch.log.kafka.driver import KafkaDriver

        return KafkaDriver(current, data_dir, kafka.removeprefix("kafka://"), roles)
    if not roles >= {ServiceRole.INTAKE, ServiceRole.MONITOR, ServiceRole.WEB}:
        raise GroundwatchError("--roles: without --kafka, intake, monitor and web run in one process")
    if is_remote(data_dir):
        raise GroundwatchError("--data-dir: without --kafka the log is in the data directory, which must be on a disk")
    from groundwatch.log.embedded.driver import EmbeddedDriver

    return EmbeddedDriver(current, data_dir)


def _yamcs_jobs(
    url: str, current: "CurrentConfig", data_dir: Path, driver: "Backend", roles: set["ServiceRole"]
) -> list["Job"]:
    from groundwatch.config.service import ServiceRole
    from groundwatch.ingest.yamcs.server import check_url
    from groundwatch.service.yamcs.events import YamcsEvents
    from groundwatch.service.yamcs.link import YamcsLink

    check_url(url)
    jobs: list[Job] = [YamcsLink(url, current, data_dir, driver if ServiceRole.INTAKE in roles else None)]
    if ServiceRole.WEB in roles and current.config.yamcs.events:
        jobs.append(YamcsEvents(url, current.config, data_dir, driver.view))
    return jobs
