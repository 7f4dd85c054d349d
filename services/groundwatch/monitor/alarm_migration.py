"""Brings the alarms of a format-2 checkpoint, which held findings and patterns, to conditions and covers."""

import math

from groundwatch_models.base.serialization import Plain

_OF_NO_CONDITION = ("limits", "trend", "cluster")
_FACTS = ("stale", "stuck")


def with_conditions(state: Plain) -> Plain:
    _, time, contact, elapsed = state["clock"]
    now = [0, time or 0.0, contact / 1e6, elapsed / 1e6]
    rules, off = state["suppression"]["rules"], dict[str, Plain]()
    recent = {key: _alarm(old, now, off) for key, old in state["recent"].items()}
    held = {key: _finding(old) for key, old in state["suppression"]["held"].items() if old["standing"] == "open"}
    covered = {name: key for key, own in recent.items() if own["state"] == "dismissed" for name in own["off"]}
    rulings = {key: _ruling(rule, [name for name, own in covered.items() if own == key]) for key, rule in rules.items()}
    return state | {
        "board": {"off": off, "held": held, "returned": {}, "review_at": 0.0, "has_new_model": True},
        "verdicts": {"rulings": rulings, "covered": covered, "over": {}, "undone": {}},
        "recent": {key: own for key, own in recent.items() if own["state"] != "dismissed"},
        "past": {key: _alarm(old, now, {}) for key, old in state["past"].items()},
        "moments": [-math.inf, time or 0.0],
    }


def _finding(old: Plain) -> Plain:
    return old | {"is_open": old["standing"] == "open", "found_at": old["start"]}


def _alarm(old: Plain, now: list[float], off: dict[str, Plain]) -> Plain:
    """Adds to `off` the conditions that still stand."""
    findings, conditions, spans = {}, dict[str, Plain](), dict(old.get("spans", {}))
    for key, finding in old["findings"].items():
        name = finding["channels"][0]
        for other in finding["channels"]:
            spans.setdefault(other, (finding["start"], old["last"] if old["is_over"] else None))
        if finding["detector"] in _OF_NO_CONDITION:
            findings[key] = _finding(finding)
            continue
        new = {"channel": name, "since": finding["start"], "last": finding["last"], "findings": {}}
        own = conditions.setdefault(name, new | {"step_seconds": finding["step_seconds"], "is_back": True})
        own["since"], own["last"] = min(own["since"], finding["start"]), max(own["last"], finding["last"])
        own["findings"][key] = _finding(finding)
    is_standing = not old["is_over"] and old.get("is_live", True)
    standing = [name for name in conditions if is_standing and name not in off]
    for name in standing:
        # Until it has been followed for a while, nothing that it does is a further change.
        stand = {"settles_at": now[2] + 64 * conditions[name]["step_seconds"]}
        off[name] = conditions[name] = conditions[name] | {"is_back": False, "stand": stand}
    quiet = old["quiet_since"] if old["is_over"] else None
    return old | {
        "onset": [0, old["start"], now[2] - (now[3] - old["raised_at"]), old["raised_at"]],
        "findings": findings,
        "conditions": conditions,
        "off": standing,
        "spans": spans,
        "quiet_since": quiet and [0, old["last"], *quiet],
        "review_at": 0.0,
    }


def _ruling(rule: Plain, standing: list[str]) -> Plain:
    covers = {}
    for name, extents in rule["extents"].items() if rule["verdict"]["judgement"] == "nominal" else ():
        pattern = rule["patterns"].get(name)
        # A pattern has values, and no residuals.
        extent: Plain = {"residuals": (-math.inf, math.inf)}
        if pattern:
            extent |= {"values": (pattern["low"], pattern["high"]), "states": pattern["states"] or ()}
        covers[name] = {
            "extent": extent,
            "kinds": ["level", "behaviour", *(detector for detector in extents if detector in _FACTS)],
            "directions": [-1, 1],
            "strength": max(own["strength"] for own in extents.values()),
            "seconds": math.inf if name in standing else max(own["seconds"] for own in extents.values()),
            "is_shown": False,
        }
    return {"verdict": rule["verdict"], "covers": covers}
