"""Keeps each channel in one unit, whichever its frames state."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from groundwatch.ingest.cells import rescaled
from groundwatch.ingest.units import conversion
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.telemetry import Block


def in_known_units(block: Block, known: Mapping[str, str]) -> tuple[Block, list[GroundwatchError]]:
    """A channel whose unit cannot be converted is reported, and passes as it is."""
    failures: list[GroundwatchError] = []
    return block.changed(lambda own: _converted(own, known, failures)), failures


def _converted(block: Block, known: Mapping[str, str], failures: list[GroundwatchError]) -> Block:
    changed = {name: unit for name, unit in block.units.items() if known.get(name, unit) != unit}
    if not changed:
        return block
    values = block.values.copy()
    for column, name in enumerate(block.channels):
        if name not in changed:
            continue
        if ratio := conversion(changed[name], known[name]):
            present = ~np.isnan(values[:, column])
            values[present, column] = rescaled(values[present, column], *ratio)
        else:
            error = GroundwatchError(
                f"{name} was in {known[name]} and now comes in {changed[name]}; it is not converted"
            )
            failures.append(error)
    return replace(block, values=values, units={**block.units, **{name: known[name] for name in changed}})
