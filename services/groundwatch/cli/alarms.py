"""`groundwatch alarms`: lists a service's alarms and acts on them."""

import re
from typing import Annotated, Any

import typer

from groundwatch.cli.client.api import (
    AsJson,
    Client,
    Host,
    OfChannel,
    OfSpacecraft,
    Port,
    Refused,
    Url,
    print_json,
    split_choices,
)
from groundwatch_models.base.errors import GroundwatchError

app = typer.Typer(help="List a running service's alarms, and act on them.", no_args_is_help=True, rich_markup_mode=None)

Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="From `groundwatch alarms list`.", show_default=False)]
Who = Annotated[str | None, typer.Option(metavar="NAME", help="Who acts.")]
Why = Annotated[str | None, typer.Option(metavar="TEXT", help="A comment.")]

_UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


@app.command("list")
def list_alarms(
    state: Annotated[
        str, typer.Option(metavar="A,B", help="open, all, or states such as ringing and acknowledged.")
    ] = "open",
    severity: Annotated[str | None, typer.Option(metavar="A,B", help="Only these severities.")] = None,
    spacecraft: OfSpacecraft = None,
    channel: OfChannel = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """List alarms, the earliest first."""
    from groundwatch.cli.output.tables import counted, print_table, show_time, some_of

    states, severities = split_choices(state), split_choices(severity)
    client = Client(url, host, port)
    wanted = {"state": states, "severity": severities, "spacecraft": spacecraft, "channel": channel}
    alarms = client.get("alarms", **wanted, pages=not as_json)
    if as_json:
        return print_json(alarms)
    rows = [
        (
            [alarm["id"], f"  {show_time(alarm['start'])}  {alarm['severity']}, {alarm['state']}"],
            [f"{alarm['spacecraft']}: {some_of(alarm['channels'])}", alarm["summary"], *_pages(alarm)],
        )
        for alarm in alarms
    ]
    if rows:
        print_table(("Id, start (UTC) and state", "Spacecraft, channels and why"), rows)
    return print(counted(len(rows), "alarm"))


def _pages(alarm: dict[str, Any]) -> list[str]:
    from groundwatch.cli.output.tables import show_time

    # A service of an earlier release does not count them.
    if alarm.get("pages", 1) == 1 or not alarm["last_page"]:
        return []
    return [f"Paged {alarm['pages']} times, last at {show_time(alarm['last_page'])}"]


def _add_action(verb: str, purpose: str) -> None:
    @app.command(verb, help=purpose)
    def act(
        ids: Ids,
        who: Who = None,
        why: Why = None,
        url: Url = None,
        host: Host = None,
        port: Port = None,
        as_json: AsJson = False,
    ) -> None:
        _act(Client(url, host, port), verb, ids, as_json, who=who, why=why)


_add_action("ack", "Acknowledge alarms. They stop paging unless they get worse.")


@app.command()
def shelve(
    ids: Ids,
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Such as 90m, 8h or 2d.", show_default="alarms.shelve_seconds"),
    ] = None,
    who: Who = None,
    why: Why = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Keep alarms quiet for a while."""
    seconds = None if duration is None else _seconds(duration)
    _act(Client(url, host, port), "shelve", ids, as_json, who=who, why=why, seconds=seconds)


_add_action("unshelve", "End a shelving early.")
_add_action("dismiss", "Call alarms nominal: their channels do not ring again at the values seen so far.")
_add_action("resolve", "Close alarms as real and over. Nothing is learned from them as normal.")


@app.command()
def confirm(
    ids: Ids,
    fault: Annotated[str | None, typer.Option(metavar="NAME", help="What to call the fault.")] = None,
    who: Who = None,
    why: Why = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge alarms as real faults, for the classifier to learn from."""
    _act(Client(url, host, port), "confirm", ids, as_json, who=who, why=why, fault=fault)


@app.command()
def verdicts(
    spacecraft: OfSpacecraft = None, url: Url = None, host: Host = None, port: Port = None, as_json: AsJson = False
) -> None:
    """List the verdicts in force."""
    from groundwatch.cli.output.tables import counted, print_table, show_time, some_of

    found = Client(url, host, port).get("verdicts", spacecraft=spacecraft)
    if as_json:
        return print_json(found)
    rows = []
    for verdict in found:
        is_nominal = verdict["judgement"] == "nominal"
        said = f"nominal, {counted(verdict['silenced'], 'repeat')} silenced" if is_nominal else "a fault"
        said += ", and over" if verdict.get("action") == "resolve" else ""
        words = ": ".join(filter(None, [said, verdict["fault"]]))
        comment = ": ".join(filter(None, [verdict["who"] or verdict.get("token"), verdict["why"]]))
        subject = f"{verdict['spacecraft']}: {some_of(verdict['channels'])}"
        rows.append(
            ([verdict["alarm"], f"  {show_time(verdict['time'])}"], list(filter(None, [subject, words, comment])))
        )
    if rows:
        print_table(("Alarm, and when judged (UTC)", "Verdict"), rows)
    return print(counted(len(rows), "verdict"))


@app.command()
def undo(ids: Ids, url: Url = None, host: Host = None, port: Port = None, as_json: AsJson = False) -> None:
    """Take back the verdicts on alarms. What a dismissal taught leaves the model by a retrain."""
    _act(Client(url, host, port), "undo", ids, as_json)


def _act(client: Client, verb: str, ids: list[str], as_json: bool, **body: Any) -> None:
    """One alarm that refuses does not keep the action from the others."""
    from groundwatch.cli.output.terminal import printable, say

    refusals = []
    for alarm_id in dict.fromkeys(ids):
        try:
            if not re.fullmatch(r"[A-Za-z0-9_-]+", alarm_id):
                raise Refused("this is not an alarm's id")
            status, alarm = client.post(f"alarms/{alarm_id}/{verb}", **body)
        except Refused as refusal:
            refusals.append(printable(f"{alarm_id}: {refusal}"))
            continue
        if status == 202:
            say(f"{alarm_id}: recorded; it takes effect once the monitor has caught up")
        if as_json:
            print_json(alarm)
        elif status != 202:
            print(f"{alarm_id}: {'verdict undone' if verb == 'undo' else alarm['state']}")
    if refusals:
        raise GroundwatchError("; ".join(refusals))


def _seconds(text: str) -> float:
    parts = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhd]?)", text.strip())
    if not parts or not float(parts[1]):
        raise GroundwatchError(f"--for {text!r}: give a time such as 90m, 8h or 2d")
    return float(parts[1]) * _UNIT_SECONDS[parts[2]]
