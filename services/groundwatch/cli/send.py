"""`groundwatch send`: feeds files to a running service."""

import asyncio
import os
import sys
from typing import Annotated

import typer

from groundwatch.cli.options import ConfigFile, Files, Spacecraft
from groundwatch_models.errors import GroundwatchError


def send(
    files: Files,
    to: Annotated[str, typer.Option(metavar="URL", help="http://HOST:PORT or kafka://HOST:PORT.", show_default=False)],
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Times real time.", show_default="as fast as possible")
    ] = None,
    spacecraft: Spacecraft = None,
    config_file: ConfigFile = None,
) -> None:
    """Feed telemetry files to a running service."""
    import logging

    from groundwatch.cli.terminal import printable
    from groundwatch.config import load_config
    from groundwatch.ingest.files import read_files
    from groundwatch.stream.sender import send_blocks

    if speed is not None and not speed > 0:
        raise GroundwatchError(f"--speed must be above 0, not {speed}")

    def report(line: str) -> None:
        print(printable(line), file=sys.stderr)

    # A failure is reported on one line below; aiokafka would log each attempt as well.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    config = load_config(config_file)
    blocks = read_files(files, config.input, spacecraft=spacecraft)
    token = os.environ.get("GROUNDWATCH_TOKEN", "").strip() or None
    sent = asyncio.run(send_blocks(blocks, to, config, speed=speed, token=token, report=report))
    report(f"sent {sent:,} frames")
