"""`groundwatch models`: shows model versions and rolls them back, through a service or in a data directory."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from groundwatch.cli.client.api import AsJson, Client, Host, Port, Refused, Unreachable, Url, print_json
from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile
from groundwatch_models.base.errors import GroundwatchError

app = typer.Typer(help="Show model versions, and roll them back.", no_args_is_help=True, rich_markup_mode=None)

Summary = dict[str, Any]
Name = Annotated[str | None, typer.Argument(metavar="[SPACECRAFT]", help="The spacecraft.", show_default=False)]
NameOption = Annotated[str | None, typer.Option("--spacecraft", metavar="NAME", help="The same, as an option.")]
Directory = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        metavar="DIR",
        help="Use this data directory; no service need run.",
        show_default=f"GROUNDWATCH_DATA_DIR, or {DEFAULT_DATA_DIR} if it has models, or else the service",
    ),
]


class _Served:
    def __init__(self, client: Client) -> None:
        self._client = client

    def summaries(self, spacecraft: str | None) -> list[Summary]:
        try:
            return self._client.get("models", spacecraft=spacecraft)
        except Unreachable as error:
            raise GroundwatchError(f"{error}; --data-dir reads models without one") from error
        except Refused as error:
            raise GroundwatchError(f"{self._client.url} knows no spacecraft {spacecraft!r}") from error

    def roll_back(self, spacecraft: str, version: str | None) -> Summary:
        return self._client.post("models/rollback", spacecraft=spacecraft, version=version)[1]


class _Stored:
    def __init__(self, data_dir: Path, config_file: Path | None) -> None:
        from groundwatch.config.root import load_config
        from groundwatch.store.folder import is_remote
        from groundwatch.store.models.versions import ModelStore

        if not is_remote(data_dir) and not data_dir.is_dir():
            raise GroundwatchError(f"{data_dir}: no such data directory; `groundwatch train` makes one")
        self._store = ModelStore(data_dir, load_config(config_file).training.sister_of)

    def summaries(self, spacecraft: str | None) -> list[Summary]:
        from groundwatch.web.model_summary import summarise

        if spacecraft and not self._store.live(spacecraft):
            known = ", ".join(map(repr, self._store.spacecraft())) or "none"
            raise GroundwatchError(f"{self._store.location} has no model of {spacecraft!r}; it has {known}")
        names = [spacecraft] if spacecraft else self._store.spacecraft()
        return [summarise(self._store, name).model_dump(mode="json") for name in names]

    def roll_back(self, spacecraft: str, version: str | None) -> Summary:
        self._store.roll_back(spacecraft, version)
        return self.summaries(spacecraft)[0]


@app.command("list")
def list_models(
    name: Name = None,
    spacecraft: NameOption = None,
    data_dir: Directory = None,
    config_file: ConfigFile = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Show the versions, their figures, and the channels that each detector covers."""
    from groundwatch.cli.output.model_tables import print_summary

    summaries = _source(data_dir, config_file, url, host, port).summaries(_one_name(name, spacecraft))
    if as_json:
        print_json(summaries)
    elif not summaries:
        print("no models; `groundwatch train` makes one")
    else:
        for summary in summaries:
            print_summary(summary)


@app.command()
def rollback(
    name: Name = None,
    spacecraft: NameOption = None,
    to: Annotated[
        str | None, typer.Option(metavar="VERSION", help="Any stored version.", show_default="the one before")
    ] = None,
    data_dir: Directory = None,
    config_file: ConfigFile = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Put the version from before the last training live again."""
    from groundwatch.cli.output.terminal import printable

    source = _source(data_dir, config_file, url, host, port)
    names = [summary["spacecraft"] for summary in source.summaries(_one_name(name, spacecraft)) if summary["live"]]
    if len(names) != 1:
        choice = f"name the spacecraft: {', '.join(map(repr, names))}"
        raise GroundwatchError(choice if names else "there is no model version to roll back")
    summary = source.roll_back(names[0], to)
    if as_json:
        print_json(summary)
    else:
        print(printable(f"{names[0]}: model version {summary['live']} is live"))


def _one_name(argument: str | None, option: str | None) -> str | None:
    if argument and option and argument != option:
        raise GroundwatchError(f"name one spacecraft, not both {argument!r} and {option!r}")
    return argument or option


def _source(
    data_dir: Path | None, config_file: Path | None, url: str | None, host: str | None, port: int | None
) -> _Served | _Stored:
    """Where `train` would have stored its model, unless a service is named or that place has none."""
    if url or host or port:
        if data_dir:
            raise GroundwatchError("give --data-dir or the service's address, but not both")
        return _Served(Client(url, host, port))
    if data_dir is None and (variable := os.environ.get("GROUNDWATCH_DATA_DIR")):
        data_dir = Path(variable)
    if data_dir or (DEFAULT_DATA_DIR / "models").is_dir():
        return _Stored(data_dir or DEFAULT_DATA_DIR, config_file)
    return _Served(Client(None, None, None))
