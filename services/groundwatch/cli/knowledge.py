"""The options that name an orbit and a plan, and the commands that tell a running service of them."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundwatch.cli.client.api import AsJson, Client, Host, Port, Url, print_json

if TYPE_CHECKING:
    from groundwatch.config.root import Config
    from groundwatch_models.telemetry import Block

OrbitFile = Annotated[Path | None, typer.Option("--orbit", metavar="FILE", help="TLE or OMM elements.")]
PlanFile = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A table of start, end and activity.")]
CommandsFile = Annotated[
    Path | None, typer.Option("--commands", metavar="FILE", help="A table of time, name and arguments.")
]
ContactsFile = Annotated[
    Path | None, typer.Option("--contacts", metavar="FILE", help="A table of the passes that are expected.")
]
_Name = Annotated[str, typer.Argument(metavar="SPACECRAFT", show_default=False)]

app = typer.Typer(help="Tell a running service what a spacecraft is meant to do.", no_args_is_help=True)


def with_knowledge(config: "Config", **files: Path | None) -> "Config":
    """With these files in place of the fleet's own, and with all files read."""
    from groundwatch.ingest.knowledge.files import with_knowledge_files

    given = {key: path for key, path in files.items() if path}
    return with_knowledge_files(config.with_changes(**given) if given else config)


def checked(blocks: Iterable[tuple[str, "Block"]], config: "Config") -> Iterator[tuple[str, "Block"]]:
    """Refuses an orbit that has decayed by the first frames; and, at the end, a formula that had no input."""
    from groundwatch.ingest.knowledge.checks import refuse_decayed, refuse_unknown_inputs

    seen: dict[str, set[str]] = {}
    for name, block in blocks:
        if name not in seen and len(block):
            refuse_decayed(config.of(name).knowledge.of(name).orbit, float(sorted(block.times)[len(block) // 2]))
        seen.setdefault(name, set()).update(block.channels if config.of(name).knowledge.definitions.formulas else ())
        yield name, block
    refuse_unknown_inputs(config, seen)


@app.command("list")
def list_plan(
    spacecraft: _Name, url: Url = None, host: Host = None, port: Port = None, as_json: AsJson = False
) -> None:
    """Show its activities and commands, the latest first."""
    from groundwatch.cli.output.tables import counted, print_table, show_time

    entries = Client(url, host, port).get("plan", spacecraft=spacecraft)
    if as_json:
        return print_json(entries)
    rows = [
        (
            own["id"],
            show_time(own["start"]),
            show_time(own["end"]),
            f"{own['activity']} {own['arguments'] or ''}",
            own["channels"],
        )
        for own in entries
    ]
    if rows:
        print_table(("Id", "Start (UTC)", "End", "Activity", "Channels"), rows)
    return print(counted(len(rows), "row"))


@app.command()
def add(
    spacecraft: _Name,
    activity: Annotated[str, typer.Argument(metavar="ACTIVITY", show_default=False)],
    start: Annotated[
        str, typer.Argument(metavar="START", help="ISO 8601; UTC if no zone is given.", show_default=False)
    ],
    end: Annotated[str, typer.Argument(metavar="END", show_default=False)],
    channel: Annotated[list[str] | None, typer.Option(metavar="NAME", help="One that it moves. Repeatable.")] = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Add an activity, also one that is over."""
    entry = {"activity": activity, "start": start, "end": end, "channels": channel or []}
    _post(Client(url, host, port), "plan", spacecraft, [entry])


@app.command()
def remove(
    spacecraft: _Name,
    entry: Annotated[str, typer.Argument(metavar="ID")],
    url: Url = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Take an activity out of the plan."""
    from urllib.parse import quote

    Client(url, host, port).call("DELETE", f"plan/{quote(entry, safe='')}", params={"spacecraft": spacecraft})
    print("removed")


@app.command()
def send(
    spacecraft: _Name,
    orbit: OrbitFile = None,
    plan: PlanFile = None,
    commands: CommandsFile = None,
    contacts: ContactsFile = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Add what these files say of it."""
    from groundwatch.config.root import Config
    from groundwatch_models.base.errors import GroundwatchError

    if not (orbit or plan or commands or contacts):
        raise GroundwatchError("give --orbit, --plan, --commands or --contacts")
    config = with_knowledge(Config(), orbit=orbit, plan=plan, commands=commands, contacts=contacts)
    known, client = config.knowledge.of(spacecraft), Client(url, host, port)
    if orbit:
        answer = client.call("POST", "orbit", params={"spacecraft": spacecraft}, content=orbit.read_bytes())[1]
        print(f"orbit: {answer['added']} added")
    runs = [
        {"activity": a.name, "start": a.start, "end": a.end, "channels": a.channels}
        for a in known.activities
        if not a.is_command
    ]
    sent = [
        {"name": a.name, "time": a.start, "arguments": a.arguments, "channels": a.channels}
        for a in known.activities
        if a.is_command
    ]
    passes = [{"start": own.start, "end": own.end, "station": next(iter(own.stations), None)} for own in known.contacts]
    for route, file, entries in (("plan", plan, runs), ("commands", commands, sent), ("contacts", contacts, passes)):
        if file:
            _post(client, route, spacecraft, entries)


def _post(client: Client, route: str, spacecraft: str, entries: list[dict[str, Any]]) -> None:
    print(f"{route}: {client.call('POST', route, params={'spacecraft': spacecraft}, json=entries)[1]['added']} added")
