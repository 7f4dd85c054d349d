"""Small made-up telemetry for tests."""

import os
import time
from itertools import pairwise

import numpy as np

from groundwatch_models.telemetry.block import Block, text_code

START = 1_700_000_000.0
RATES = {"10 Hz": 0.1, "1 Hz": 1.0, "0.1 Hz": 10.0, "10 min": 600.0}


def block_of(times, **columns):
    """Text in a column is a state, None is missing."""
    texts = {text_code(cell): cell for column in columns.values() for cell in column if isinstance(cell, str)}
    values = [
        [text_code(cell) if isinstance(cell, str) else np.nan if cell is None else cell for cell in column]
        for column in columns.values()
    ]
    return Block(np.array(times, float), np.array(values, float).T.copy(), tuple(columns), texts)


def orbit(frames, *, first=0, seed=0, step_seconds=10.0):
    """Related periodic channels, noise, a counter, a mode and a constant."""
    random = np.random.default_rng(seed)
    index = np.arange(first, first + frames)
    sun = np.sin(2 * np.pi * index / 90)
    return block_of(
        START + step_seconds * index,
        current=2 + sun + random.normal(0, 0.03, frames),
        voltage=8 + 0.4 * sun + random.normal(0, 0.02, frames),
        heat=20 + 5 * np.sin(2 * np.pi * (index - 12) / 90) + random.normal(0, 0.1, frames),
        noise=random.normal(0, 1, frames),
        uptime=index * step_seconds,
        mode=np.where(sun > 0, "sun", "shade").tolist(),
        latch=np.zeros(frames),
    )


def change(block, channel, rows, to):
    """Sets a channel's rows in place, to a number or to a function of their values."""
    column = block.values[:, block.channels.index(channel)]
    column[rows] = to(column[rows]) if callable(to) else to
    return block


def cut(block, seed, pieces=12):
    """The block in random pieces, each with only the channels that it uses."""
    edges = np.random.default_rng(seed).integers(0, len(block) + 1, pieces)
    return [block[first:end].compact() for first, end in pairwise([0, *sorted(edges), len(block)])]


def let_days_pass(folder, days):
    """As if every file in the folder had been written that long ago."""
    for path in folder.rglob("*"):
        os.utime(path, (time.time() - days * 86_400,) * 2)


def write_csv(path, block):
    lines = [",".join(["time", *block.channels])]
    for at, row in zip(block.times.tolist(), block.values.tolist(), strict=True):
        lines.append(",".join([repr(at), *(block.texts.get(v, "" if np.isnan(v) else repr(v)) for v in row)]))
    path.write_text("\n".join(lines) + "\n")
    return path
