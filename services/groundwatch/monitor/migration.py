"""Brings a monitor's checkpoint of an earlier format to the next."""

import json
import zlib

import numpy as np

from groundwatch.config.root import Config
from groundwatch.monitor.alarm_migration import with_conditions
from groundwatch_models.base.serialization import Plain
from groundwatch_models.telemetry import Block
from groundwatch_models.telemetry.cleaning.timeline import NO_TIME, Arrival


def earlier_limits(config: Config) -> bytes:
    """With the default under which earlier formats were written, so that their log gives the same alarms again."""
    if "violations" in config.limits.model_fields_set:
        return config.packed_limits
    limits = json.loads(zlib.decompress(config.packed_limits))
    limits["settings"]["violations"] = 3
    return zlib.compress(json.dumps(limits).encode())


def from_format_2(state: Plain, arrivals: Plain) -> Plain:
    """Format 2 checked limits behind the sequencer. `arrivals` is the state of a new check on arrival."""
    timeline = state["sequencer"]["timeline"]
    (held, ahead, astray), (counted, *counts) = timeline["waiting"], timeline["counts"]
    astray = [Arrival(*frame)._replace(is_counted=place < counted) for place, frame in enumerate(astray)]
    contact = timeline.get("contact", (NO_TIME, -np.inf))
    state["sequencer"]["timeline"] = timeline | {
        "waiting": [held, ahead, astray, []],
        "counts": counts,
        "contact": contact,
        "wait": (1, 0.0, 0.0),
    }
    arrivals["reception"]["copies"]["recent"] = state["sequencer"]["recent"]
    arrivals["reception"]["clocks"]["state"]["now"] = timeline["times"][0]
    arrivals["contact"] |= {"heard_at": state["last_received"], "taken_at": state["last_received"] or 0.0}
    if limits := state["detectors"]["detectors"].pop("limits", None):
        names, values = limits.get("inputs", ((), np.empty(0)))
        held_inputs = {name: [[value, np.nan]] * 2 for name, value in zip(names, values.tolist(), strict=True)}
        arrivals["check"]["inputs"] = held_inputs
    arrivals |= {"units": state["units"], "limits": state["limits"]}
    for timeline in (state, *state.get("stored", {}).get("monitors", {}).values()):
        timeline["alarms"] = with_conditions(timeline["alarms"])
        timeline["detectors"] = _as_one_section(timeline["detectors"])
    if passes := state.get("passes"):
        samples = passes["pass"].pop("samples") if passes["pass"] else Block.empty().to_plain()
        passes["samples"] = [{"frames": samples, "decimator": passes.pop("decimator")}]
    return state | {"arrivals": arrivals, "notices": []}


def _as_one_section(detectors: Plain) -> Plain:
    times = detectors["streams"][0]["tail"]["times"]
    last_frame = float(times[-1]) if len(times) else None
    return {"setup": detectors["setup"], "sections": None, "sets": [detectors], "last_frame": last_frame}


def from_format_1(state: Plain) -> Plain:
    """Format 1 counted frames, and not seconds."""
    steps = np.diff(state["tail"]["times"])
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
    book, panel = state["book"], state["panel"]

    def seconds(frames: int | None) -> float | None:
        return None if frames is None else frames * step

    def finding(old: Plain) -> Plain:
        figures = {
            key: figure for key in ("value", "expected") if isinstance(figure := old["evidence"].get(key), float)
        }
        return (
            old
            | figures
            | {
                "partners": old["evidence"].get("partners", []),
                "step_seconds": step,
                "opened_at": seconds(old["opened_frame"]),
                "open_seconds": seconds(old["open_frames"]),
                "lapses_at": seconds(old["lapses_at"]),
                # Its alarm was told to have recovered, and an upgrade must not ring it again.
                "standing": "ignored" if old["standing"] == "settled" else old["standing"],
            }
        )

    def alarm(old: Plain) -> Plain:
        return old | {
            "raised_at": seconds(old["raised_frame"]),
            "widened_at": [seconds(old["widened_frame"])] * 2,
            "quiet_since": None if old["quiet_since"] is None else [seconds(old["quiet_since"])] * 2,
            "findings": {key: finding(clue) for key, clue in old["clues"].items()},
            "actions": old["steps"],
        }

    def rule(old: Plain) -> Plain:
        extents = {
            channel: {name: {"strength": e["strength"], "seconds": seconds(e["frames"])} for name, e in own.items()}
            for channel, own in old["extents"].items()
        }
        return old | {"extents": extents, "silenced_at": seconds(old["silenced_frame"])}

    elapsed, times = round(book["frame"] * step * 1e6), state["tail"]["times"]
    alarms = {
        "clock": [book["frame"], float(times[-1]) if len(times) else None, elapsed, elapsed],
        "review_at": 0.0,
        "suppression": {
            "held": {key: finding(clue) for key, clue in book["screen"]["held"].items()},
            "rules": {key: rule(lesson) for key, lesson in book["screen"]["lessons"].items()},
        },
        **{name: {key: alarm(old) for key, old in book[name].items()} for name in ("recent", "past")},
        "latest": book["latest"],
    }
    stream = {"conditioner": panel["conditioner"], "decimator": None, "tail": state["tail"], "lookback": None}
    return state | {"alarms": alarms, "detectors": panel | {"streams": [stream]}}
