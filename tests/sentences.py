"""Checks an alarm's sentence against the telemetry: each value, direction and tense."""

import re
from datetime import UTC, datetime

import numpy as np

NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
VALUE = rf'(?P<value>{NUMBER}|"[^"]*")'
TIME = r"(?P<time>(?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d)"


def untruths(event, block):
    """`block` is all that was sent, in time order. Returns what is wrong, and how many claims were checked."""
    now, wrong, checked = event.time.timestamp(), [], 0
    names = "|".join(map(re.escape, sorted(block.channels, key=len, reverse=True)))
    for clause in re.split(r"\. (?:Later: )?|(?<=ends: )|(?<=over: )", event.summary):
        if not (
            subject := re.match(rf"(?:At its worst: |At {TIME}, )?(?P<name>{names}) (?P<verb>is|was|has|had)\b", clause)
        ):
            continue
        column = block.values[:, block.channels.index(subject["name"])]
        times, values = block.times[column == column], column[column == column]
        for claim, holds in _claims(clause, subject, times, values, block.texts, now):
            checked += 1
            wrong += [] if holds else [f"{claim}: {event.summary}"]
    return wrong, checked


def _claims(clause, subject, times, values, texts, now):
    def moment(text):
        whole = text if " " in text else f"{datetime.fromtimestamp(now, UTC):%Y-%m-%d} {text}"
        return datetime.fromisoformat(whole).replace(tzinfo=UTC).timestamp()

    def reads(shown, candidates):
        if shown.startswith('"'):
            return shown[1:-1] in [texts.get(value) for value in candidates.tolist()]
        return bool(np.isclose(candidates, float(shown), rtol=1e-3, atol=1e-9).any())

    def at(text):
        return values[(moment(text) <= times) & (times < moment(text) + 1)]

    for found in re.finditer(TIME, clause):
        yield "a time lies in the future", moment(found["time"]) <= now
    if subject["time"]:
        yield "the past is told as the present", subject["verb"] in ("was", "had")
    rest = clause[subject.end() :]
    if first := re.match(rf" {VALUE}", rest):
        if subject["verb"] == "is":
            # The very latest may have been set aside as a wild point.
            yield "the present value", reads(first["value"], values[times <= now][-2:])
        elif subject["time"]:
            yield "the value then", reads(first["value"], values[times < moment(subject["time"]) + 1][-8:])
    for found in re.finditer(rf"(?:was|worst) {VALUE}[^;,]*?(?:, [^;]* \()? ?at {TIME}", clause):
        yield "a dated value", reads(found["value"], at(found["time"]))
        first = first or found
    if first and (
        side := re.search(
            rf"(?P<side>above|below) its (?:usual|\w+ limit of) (?P<low>{NUMBER})(?:[^;]*? to (?P<high>{NUMBER}))?",
            clause,
        )
    ):
        value, low, high = float(first["value"]), float(side["low"]), float(side["high"] or side["low"])
        is_of_worst = "back in range" in clause
        value = float(re.search(rf"it was {VALUE}", clause)["value"]) if is_of_worst else value
        yield "the side", value >= high if side["side"] == "above" else value <= low
        if (since := re.search(rf"(?:high|low) since {TIME}", clause)) and side["high"]:
            worst = re.search(rf"worst {VALUE}", clause) or first
            own = values[(times > moment(since["time"]) + 1) & (times <= now)]
            furthest = np.sort(own if side["side"] == "above" else -own)[-2:][:1] * (
                1 if side["side"] == "above" else -1
            )
            beyond = (furthest - float(worst["value"])) * (1 if side["side"] == "above" else -1)
            yield "the worst", bool((beyond <= 1e-3 * np.abs(furthest)).all())
    if first and (
        implied := re.search(rf"impl(?:y|ies) (?P<expected>{NUMBER})[^;]*; (?P<side>high|low) since", clause)
    ):
        difference = float(first["value"]) - float(implied["expected"])
        if worst := re.search(rf"worst {VALUE}", clause):
            looks_milder = (float(first["value"]) - float(worst["value"])) * difference > 0
            yield "a worst that looks milder than the present", not looks_milder or "was expected" in clause
        yield "the direction", difference >= 0 if implied["side"] == "high" else difference <= 0
