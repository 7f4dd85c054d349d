"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from groundwatch.config.root import Config

DEFAULT_DATA_DIR = Path("groundwatch-data")
DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 8686

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Telemetry files.", show_default=False)]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", envvar="GROUNDWATCH_CONFIG", help="TOML configuration.")
]
DataDir = Annotated[
    Path,
    typer.Option("--data-dir", metavar="DIR", envvar="GROUNDWATCH_DATA_DIR", help="Where models and state are kept."),
]
Spacecraft = Annotated[
    str | None, typer.Option("--spacecraft", metavar="NAME", help="The spacecraft, for files that name none.")
]
Detectors = Annotated[
    str | None, typer.Option("--detectors", metavar="A,B", help="Run only these detectors.", show_default="all")
]
YamcsUrl = Annotated[
    str | None, typer.Option("--yamcs", metavar="URL", help="A Yamcs server, such as http://127.0.0.1:8090.")
]
Like = Annotated[
    str | None,
    typer.Option("--like", metavar="NAME", help="A spacecraft with no model starts from that of this sister."),
]


def with_sister(config: "Config", like: str | None) -> "Config":
    if like is None:
        return config
    # First, so that the file's narrower globs still win; and last, so that it replaces the file's own "*".
    sisters = {"*": like} | config.training.sisters | {"*": like}
    return config.with_changes(training=config.training.model_dump(exclude_unset=True) | {"sisters": sisters})
