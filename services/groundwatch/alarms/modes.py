"""Puts a new mode at the head of its alarm, and knows it again."""

from collections.abc import Mapping

from groundwatch.alarms.alarm import Alarm
from groundwatch.alarms.incidents import MOST_REMEMBERED
from groundwatch_models.telemetry import Channel


class Modes:
    def __init__(self) -> None:
        self.entered: dict[str, float] = {}
        """By channel and state, when it last did."""

    def put_first(self, alarm: Alarm, channels: Mapping[str, Channel]) -> None:
        """For an alarm that has just begun, or come back. Of several new states, the richest is the mode."""
        states = {name: _new_state(alarm, channels[name]) for name in alarm.off if name in channels}
        if not (modes := [name for name, state in states.items() if state]):
            return

        def weight(name: str) -> tuple[bool, int, int]:
            governed = sum(name in own.kin for own in channels.values())
            return channels[name].is_text, len(channels[name].states), governed

        name = max(modes, key=weight)
        key, since, channel = f"{name}={states[name]}", alarm.conditions[name].since, channels[name]
        if self.entered.get(key) != since:
            rare = dict(zip(channel.rare_states, channel.rare_times, strict=True))
            alarm.mode, alarm.entered_before = name, self.entered.pop(key, rare.get(states[name]))
            self.entered = dict([*self.entered.items(), (key, since)][-MOST_REMEMBERED:])


def _new_state(alarm: Alarm, channel: Channel) -> str:
    """A number is a mode only if the history has shown it to switch."""
    worst = alarm.conditions[channel.name].record.worst
    is_mode = channel.is_text or (len(channel.states) > 1 and not channel.may_count)
    return (worst.text or repr(worst.value)) if worst and is_mode and worst.value not in channel.state_codes else ""
