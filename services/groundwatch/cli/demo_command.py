"""`groundwatch demo`."""

import os
import tempfile
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from groundwatch.cli.options import DEFAULT_HOST, DEFAULT_PORT
from groundwatch_models.base.errors import GroundwatchError


def demo(
    host: Annotated[
        str | None, typer.Option(help="Beyond loopback, GROUNDWATCH_TOKEN must be set.", show_default=DEFAULT_HOST)
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65_535, help="0 picks a free one.", show_default=f"{DEFAULT_PORT}, or any if taken"),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep models and state here.", show_default="temporary")
    ] = None,
    kafka: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Keep the log on Kafka.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="Feed a running service that shares --data-dir, for ever.")
    ] = None,
) -> None:
    """Simulate a small constellation with passes and faults, and monitor it live."""
    from groundwatch.cli.demo.cleanup import cleanup_on_any_exit

    if to is not None:
        # The variable is not read otherwise: it may name a real mission's directory.
        if data_dir is None and os.environ.get("GROUNDWATCH_DATA_DIR"):
            data_dir = Path(os.environ["GROUNDWATCH_DATA_DIR"])
        if not to.startswith(("http://", "https://")):
            raise GroundwatchError(f"--to must be http://HOST:PORT, not {to!r}")
        if data_dir is None:
            raise GroundwatchError("--to needs the service's --data-dir, to put the models there")
        if (host, port, kafka) != (None, None, None):
            raise GroundwatchError("--to feeds a running service, so --host, --port and --kafka do not apply")

    with cleanup_on_any_exit() as cleanup:
        from groundwatch.cli.demo.child import await_url, start_service
        from groundwatch.cli.demo.scenario import configuration
        from groundwatch.store.folder import Folder

        if data_dir is None:
            data_dir = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="groundwatch-demo-")))
        config_file = data_dir / "demo.toml"
        Folder(data_dir).write(config_file.name, configuration().encode())
        if to is None:
            arguments = [f"--data-dir={data_dir}", f"--config={config_file}"]
            arguments += [] if kafka is None else [f"--kafka={kafka}"]
            log = start_service(host or DEFAULT_HOST, port, arguments, cleanup)
        # This takes seconds, in which the service starts too.
        from groundwatch.cli.demo.run import run_demo

        if to is None:
            url = await_url(log)
            # A proxy could not reach it.
            os.environ["no_proxy"] = urlsplit(url).hostname or ""
        else:
            url = to.rstrip("/")
        run_demo(url, data_dir, config_file, owns_service=to is None)
