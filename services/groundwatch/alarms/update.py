"""Tells of channels that vanished as others appeared, as after a software update."""

import json
from collections.abc import Sequence

from groundwatch.conditions.finding import TrackedFinding
from groundwatch_models.telemetry.channel import MOST_LISTED, show_names

REPLACED_BY = "replaced_by"
"""In a finding's evidence: the new channel's name, or None. Beside it stand `has_limits`, `scale` and `unit`."""


def _some(names: list[str]) -> str:
    return show_names(
        names if len(names) <= 2 * MOST_LISTED else [*names[:MOST_LISTED], f"{len(names) - MOST_LISTED} others"]
    )


def describe_update(findings: Sequence[TrackedFinding]) -> str:
    vanished = {own.lead: own.evidence for own in findings if REPLACED_BY in own.evidence}
    if not vanished:
        return ""
    sentence = f"{_some(list(vanished))} stopped coming as other channels appeared"
    if limited := [name for name, own in vanished.items() if own["has_limits"]]:
        sentence += f", so the limits of {_some(limited)} no longer apply"
    matches = [
        own[REPLACED_BY] + f" × {own['scale']:g}" * (own["scale"] != 1) + f" may be {name}"
        for name, own in vanished.items()
        if own[REPLACED_BY]
    ]
    return sentence + (f". {_some(matches)}" if matches else "")


def configuration_of(findings: Sequence[TrackedFinding]) -> str:
    """TOML that carries each vanished channel over to its match, or else retires it."""

    def quote(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")

    tables = []
    for name, own in {f.lead: f.evidence for f in findings if REPLACED_BY in f.evidence}.items():
        lines = ["retired = true"]
        if new := own[REPLACED_BY]:
            alias = quote(new) if own["scale"] == 1 else f"{{ name = {quote(new)}, scale = {own['scale']!r} }}"
            lines = [f"aliases = [{alias}]", *([f"unit = {quote(own['unit'])}"] if own["unit"] else [])]
        tables.append("\n".join([f"[channels.{quote(name)}]", *lines, ""]))
    return "\n".join(tables)
