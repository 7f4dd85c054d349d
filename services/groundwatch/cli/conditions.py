"""`groundwatch conditions`."""

from typing import Annotated, Any

import typer

from groundwatch.cli.client.api import AsJson, Client, Host, OfChannel, Port, Url, print_json, split_choices


def conditions(
    spacecraft: Annotated[str, typer.Argument(metavar="SPACECRAFT", help="Its name.", show_default=False)],
    condition: Annotated[str | None, typer.Option(metavar="A,B", help="Only off, not_judged or normal.")] = None,
    channel: OfChannel = None,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """List a spacecraft's channels on a running service, those that are off first."""
    from groundwatch.cli.output.tables import counted, print_table

    wanted = split_choices(condition)
    found = Client(url, host, port).get("conditions", spacecraft=spacecraft, condition=wanted, channel=channel)
    if as_json:
        return print_json(found)
    if found:
        print_table(("Channel", "Value", "Expected", "Band", "Condition"), map(_row, found))
    return print(counted(len(found), "channel"))


def _row(own: dict[str, Any]) -> list[str | list[str]]:
    from groundwatch.cli.output.tables import show_time

    value, expected, low, high = (_figure(own[name]) for name in ("value", "expected", "low", "high"))
    words = [own["condition"].replace("_", " "), own["direction"], own["since"] and f"since {show_time(own['since'])}"]
    return [
        own["channel"],
        value and f"{value} {own['unit']}".strip(),
        expected,
        low and high and f"{low} to {high}",
        list(filter(None, [", ".join(filter(None, words)), own["reason"]])),
    ]


def _figure(value: float | str | None) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.6g}"
