import asyncio

import numpy as np
import pytest

from groundwatch.cli.client.sender import pace, send_blocks
from groundwatch.config.root import Config
from groundwatch_models.base.errors import GroundwatchError


def test_pace_follows_the_frames_but_not_stragglers_gaps_or_wild_clocks():
    times = np.array([1000, 1010, 1005, 1020, 9000, 9010.0])
    assert pace(times, 1000, 600).tolist() == [0, 10, 10, 20, 620, 630]
    assert pace(np.array([1e9, 0, 1e9 + 10]), 1e9, 600)[-1] <= 10


@pytest.mark.parametrize("url", ["127.0.0.1:8686", "ftp://127.0.0.1", "http://", "kafka://127.0.0.1", "kafka://"])
def test_a_wrong_destination_names_the_right_form(url):
    with pytest.raises(GroundwatchError, match="HOST:PORT"):
        asyncio.run(send_blocks([], url, Config(), report=print))
