import io

import numpy as np

from groundwatch.replay.report.frame_file import FrameFile
from groundwatch_models.telemetry.block import Block


def test_frames_come_back_once_and_in_order_after_a_clock_step():
    file = io.BytesIO()
    frame_file, other = FrameFile(file), FrameFile(file)
    for times in (np.arange(0.0, 100), np.arange(100.0, 200), np.arange(50.5, 120)):
        frame_file.append(Block(times, np.column_stack([times, -times]), ("a", "b")))
        other.append(Block(times, np.zeros((len(times), 1)), ("b",)))
        for each in (frame_file, other):
            list(each.read_days(0, 0))
    block = Block.concatenate(list(frame_file.read_days(40, 110, ["b"])))
    assert block.times.tolist() == sorted([*range(40, 111), *np.arange(50.5, 110)])
    assert (block.channels, block.values[:, 0].tolist(), frame_file.latest()) == (
        ("b",),
        (-block.times).tolist(),
        199.0,
    )
