"""Prints what `groundwatch check` has found."""

from groundwatch.cli.output.tables import counted, print_table
from groundwatch.cli.output.terminal import printable
from groundwatch.replay.inspection import Report
from groundwatch_models.telemetry.channel import show_duration


def print_report(report: Report) -> None:
    print("The configuration is valid.")
    for line in (*report.files, *report.knowledge):
        print(printable(line))
    for source in report.dictionaries:
        print(printable(f"{source.name}: {counted(len(source.channels), 'channel')}; {source.description}"))
        if source.channels and not report.spacecraft:
            rows = ((own.name, own.kind, own.role, own.unit, own.limits) for own in source.channels)
            print_table(("Channel", "Type", "Role", "Unit", "Limits"), rows)
    for source in report.spacecraft:
        print()
        print(printable(f"{source.name}: {counted(len(source.channels), 'channel')}; {source.description}"))
        print_table(
            ("Channel", "Kind", "Role", "Unit", "Samples", "Every", "Values", "Limits"),
            (
                (c.name, c.kind, c.role, c.unit, f"{c.samples:,}", _every(c.seconds_between), c.values, c.limits)
                for c in source.channels
            ),
        )
    print(f"\n{counted(len(report.warnings), 'warning')}")
    for line in report.warnings:
        print(printable(line))


def _every(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.3g} s" if seconds < 10 else show_duration(seconds)
