"""The configuration that the demo gives its service."""

import json

from groundwatch.simulator.sensors import SENSORS, channel_rules


def configuration() -> str:
    """The satellites' subsystems, roles and limits, as TOML."""
    tables = (
        f"[channels.{json.dumps(name)}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in rule.items())
        for name, rule in channel_rules(SENSORS).items()
    )
    return "\n".join(tables)
