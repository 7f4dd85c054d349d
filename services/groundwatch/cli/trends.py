"""`groundwatch trends`."""

from groundwatch.cli.client.api import AsJson, Client, Host, Limit, OfSpacecraft, Port, Url, print_json


def trends(
    spacecraft: OfSpacecraft = None,
    limit: Limit = 20,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Rank a running service's channels by the days left to a limit, and then by drift."""
    from groundwatch.cli.output.tables import print_table

    found = Client(url, host, port).get("trends", spacecraft=spacecraft, limit=limit)
    if as_json:
        return print_json(found)
    if not found:
        return print("too short a record for a trend: no whole day has been summed up yet")
    rows = [
        (
            own["spacecraft"],
            own["channel"],
            "" if own["days_left"] is None else f"{own['days_left']:.0f}",
            own["summary"],
        )
        for own in found
    ]
    return print_table(("Spacecraft", "Channel", "Days left", "Trend"), rows)
