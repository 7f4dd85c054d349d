"""Shows a spacecraft's model summary on a terminal."""

from collections import defaultdict
from typing import Any

from groundwatch.cli.output.tables import counted, print_table, show_time, some_of
from groundwatch.cli.output.terminal import printable
from groundwatch_models.telemetry.channel import show_number

_NAMES_SHOWN = 12


def print_summary(summary: dict[str, Any]) -> None:
    live = f"model version {summary['live']} is live" if summary["live"] else "no model yet"
    sister = f", borrowed from {summary['sister']}" if summary["sister"] else ""
    print(printable(f"{summary['spacecraft']}: {live}{sister}"))
    if summary["previous"]:
        print(f"A rollback returns to {summary['previous']}")
    if summary["last_candidate"]:
        print(printable(f"Last retrain: {summary['last_candidate']} (in all: {_figures(summary['candidates'])})"))
    if summary["trouble"]:
        print(printable(f"Trouble: {summary['trouble']}"))
    if summary["versions"]:
        print()
        print_table(("Version", "Training (UTC), gate and validation"), map(_version_row, summary["versions"]))
    if detectors := summary["detectors"]:
        print()
        print_table(("Detector", "Channels"), [(name, _coverage(covered)) for name, covered in detectors.items()])
        if any(len(covered[key]) > _NAMES_SHOWN for covered in detectors.values() for key in ("watched", "skipped")):
            print("--json names every channel.")
    if tested := summary.get("self_test"):
        print()
        print_table(("Channel", "Self-test"), [(name, [finds]) for name, finds in sorted(tested.items())])
    print()


def _version_row(version: dict[str, Any]) -> tuple[list[str], list[str]]:
    notes = ["live"] * version["is_live"] + [counted(version["clusterings"], "clustering")] * bool(
        version["clusterings"]
    )
    lines = [
        f"{version['origin']} at {show_time(version['created'])}, seed {version['seed']}",
        f"{counted(version['frames'], 'frame')} from {show_time(version['start'])} to {show_time(version['end'])}",
    ]
    figures = ({"gate": version["gate"]} if version["gate"] else {}) | version["validation"]
    lines += [f"{name}: {_figures(values)}" for name, values in figures.items()]
    return [version["version"], *(f"  {note}" for note in notes)], lines


def _coverage(covered: dict[str, Any]) -> list[str]:
    if covered["waiting"]:
        return [f"not ready: {covered['waiting']}"]
    by_reason = defaultdict(list)
    for channel, reason in covered["skipped"].items():
        by_reason[reason].append(channel)
    watched = covered["watched"]
    return [
        f"watches {len(watched):,}: {some_of(watched, _NAMES_SHOWN)}" if watched else "watches none",
        *(f"skips {len(names):,} ({reason}): {some_of(names, _NAMES_SHOWN)}" for reason, names in by_reason.items()),
    ]


def _figures(values: Any) -> str:
    """
    >>> _figures({"error_ratio": 0.123456, "live": {"false_alarms": 0}, "faults": []})
    'error ratio 0.1235, live (false alarms 0), faults none'
    """
    if isinstance(values, dict):
        shown = {name: f"({_figures(v)})" if v and isinstance(v, dict) else _figures(v) for name, v in values.items()}
        return ", ".join(f"{name.replace('_', ' ')} {text}" for name, text in shown.items()) or "none"
    if isinstance(values, list):
        return " ".join(map(_figures, values)) or "none"
    return show_number(values) if isinstance(values, float) else str(values)
