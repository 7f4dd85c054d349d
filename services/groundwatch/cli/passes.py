"""`groundwatch passes`."""

from typing import Any

from groundwatch.cli.client.api import AsJson, Client, Host, Limit, OfSpacecraft, Port, Url, print_json


def passes(
    spacecraft: OfSpacecraft = None,
    limit: Limit = 10,
    url: Url = None,
    host: Host = None,
    port: Port = None,
    as_json: AsJson = False,
) -> None:
    """Show a running service's latest pass reports."""
    from groundwatch.cli.output.tables import counted, print_table, show_time

    reports = Client(url, host, port).get("passes", spacecraft=spacecraft, limit=limit)
    if as_json:
        return print_json(reports)
    rows = [
        ([show_time(r["start"]), f"to {show_time(r['end'])[11:]}"], r["spacecraft"], _lines(r)) for r in reports[::-1]
    ]
    if rows:
        print_table(("Pass (UTC)", "Spacecraft", "Report"), rows)
    return print(counted(len(rows), "report"))


def _lines(report: dict[str, Any]) -> list[str]:
    from groundwatch.cli.output.tables import counted
    from groundwatch_models.telemetry.channel import show_duration, show_names, show_number

    def frames(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {outcome.replace('_', ' ')}" for outcome, count in counts.items())

    lines = [f"Frames: {frames(report['frames'])}"]
    lines += [f"  {name}: {frames(counts)}" for name, counts in report["stations"].items()]
    if expected := report.get("expected"):
        lines.append(f"{expected['share']:.0%} of the frames that were expected")
    if report["gaps"]:
        lines.append(f"Gaps: {', '.join(show_duration(gap['seconds']) for gap in report['gaps'])}")
    lines += [f"Alarm {alarm['id']}: {', '.join(alarm['channels'])}" for alarm in report["alarms"]]
    if not (figures := report["indicators"]):
        return [*lines, f"Not clustered: {report['not_clustered']}"]
    clusters = counted(figures["clusters"], "cluster")
    lines.append(f"{figures['marked']:.1%} of points marked, entropy {figures['entropy']:.2f}, {clusters}")
    for new in report["new_clusters"]:
        place = show_names([f"{n} {show_number(v)}" for n, v in zip(new["channels"], new["centre"], strict=True)])
        covered = "in an alarm" if new["alarm"] else "in no alarm"
        lines.append(f"New cluster at {place}: {counted(new['samples'], 'sample')}, pass {new['passes']}, {covered}")
    return lines
