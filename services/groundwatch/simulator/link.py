"""What a network of ground stations does to frames on their way."""

import numpy as np

from groundwatch_models.telemetry import Block

_SECOND_STATION_FRAMES = 12
_WILD_TIMES = (0.0, 4_070_908_800.0)  # 1970 and 2099


def through_dirty_link(
    block: Block,
    random: np.random.Generator,
    *,
    duplicated: float = 0.1,
    delayed: float = 0.02,
    wild_clocks: float = 0.001,
) -> Block:
    """The frames in order of arrival. Each option is a share of the frames.

    A second station hears runs of frames and delivers them three frames late. A delayed frame is overtaken by up
    to five others. A frame with a wild clock keeps its place and its values.
    """
    rows = np.arange(len(block))
    heard_twice = random.random(len(block) // _SECOND_STATION_FRAMES + 1) < duplicated
    copies = rows[heard_twice[rows // _SECOND_STATION_FRAMES]]
    delays = (random.random(len(block)) < delayed) * random.uniform(1, 6, len(block))
    arrival = np.argsort(np.concatenate([rows + delays, copies + 3.5]), kind="stable")
    dirty = block[np.concatenate([rows, copies])[arrival]]
    wild = random.random(len(dirty)) < wild_clocks
    dirty.times[wild] = random.choice(_WILD_TIMES, wild.sum()) + random.integers(0, 86_400, wild.sum())
    return dirty
