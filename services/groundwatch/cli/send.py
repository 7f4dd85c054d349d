"""`groundwatch send`: feeds files to a running service."""

import asyncio
import os
from dataclasses import replace
from typing import Annotated

import typer

from groundwatch.cli.options import ConfigFile, Files, Spacecraft
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading
from groundwatch_models.base.errors import GroundwatchError


def send(
    files: Files,
    to: Annotated[str, typer.Option(metavar="URL", help="http://HOST:PORT or kafka://HOST:PORT.", show_default=False)],
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time.", show_default="as fast as possible")
    ] = None,
    stored: Annotated[bool, typer.Option("--stored", help="Mark the frames as recorded on board.")] = False,
    spacecraft: Spacecraft = None,
    config_file: ConfigFile = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    series_column: SeriesColumn = None,
    value_column: ValueColumn = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
) -> None:
    """Feed telemetry files to a running service."""
    import logging

    import numpy as np

    from groundwatch.cli.client.sender import send_blocks
    from groundwatch.cli.output.tables import counted
    from groundwatch.cli.output.terminal import say
    from groundwatch.config.root import load_config
    from groundwatch.ingest.files.reader import read_files

    if speed is not None and not speed > 0:
        raise GroundwatchError(f"--speed must be above 0, not {speed}")

    # A failure is reported on one line below; aiokafka would log each attempt as well.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    config = with_reading(
        load_config(config_file), time_column, time_format, zone, epoch, xtce, series_column, value_column
    )
    blocks = read_files(files, config.of(spacecraft).input, spacecraft=spacecraft)
    if stored:
        blocks = ((name, replace(block, stored=np.ones(len(block), bool))) for name, block in blocks)
    token = os.environ.get("GROUNDWATCH_TOKEN", "").strip() or None
    sent = asyncio.run(send_blocks(blocks, to, config, speed=speed, token=token, report=say))
    say(f"sent {counted(sent, 'frame')}")
