"""The `groundwatch` command."""

import atexit
import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from groundwatch.cli import (
    alarms,
    backup,
    check,
    conditions,
    convert,
    demo_command,
    evaluate,
    knowledge,
    models,
    passes,
    replay,
    send,
    serve,
    train,
    trends,
)
from groundwatch_models.base.errors import GroundwatchError

app = typer.Typer(
    help="Watch spacecraft telemetry, and raise few alarms, early, each saying which channels and why.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo_command.demo,
    serve.serve,
    train.train,
    replay.replay,
    send.send,
    check.check,
    backup.backup,
    backup.verify,
    backup.restore,
    convert.convert,
    evaluate.evaluate,
    conditions.conditions,
    passes.passes,
    trends.trends,
):
    app.command()(command)
app.add_typer(alarms.app, name="alarms")
app.add_typer(models.app, name="models")
app.add_typer(knowledge.app, name="plan")


@app.callback(invoke_without_command=True)
def _options(show_version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if show_version:
        print("groundwatch", version("groundwatch"))
        raise typer.Exit


def main() -> None:
    # The libraries hold very many objects, and walking them, on import and at exit, took a third of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # The matrices are small. Where other work has the cores, waiting for BLAS's threads makes training far slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not lose the whole result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except BrokenPipeError:
        # The reader has seen enough, as with `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except GroundwatchError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(cause: str) -> None:
    print("groundwatch:", " ".join(cause.splitlines()), file=sys.stderr)
    sys.exit(2)
