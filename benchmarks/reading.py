"""Reading a clean CSV: speed beside polars alone, and time and memory at ten times the size. Then decoding messages.

Run `python -m benchmarks.reading [--frames N]`. Each file is read by a fresh process, after its imports.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
import polars as pl

import groundwatch.ingest.tables.table  # noqa: F401  The reader imports this on first use.
from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.reader import read_files
from groundwatch.ingest.messages.decoding import decode_messages
from groundwatch.ingest.messages.frames import encode_frames

CHANNELS = 43
_REPEATS = 3
Result = TypeVar("Result")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float


def write_table(path: Path, frames: int) -> None:
    generator = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, frames, 10_000):
            seconds = np.arange(start, min(start + 10_000, frames)) + 1_700_000_000
            times = np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC")
            values = generator.normal(20, 5, (len(times), CHANNELS)).round(4)
            pl.DataFrame(values).insert_column(0, pl.Series("time", times)).write_csv(file, include_header=not start)


def with_groundwatch(path: Path) -> int:
    return sum(len(block) for _, block in read_files([path], InputSettings(), report=lambda _: None))


def with_polars(path: Path) -> int:
    return len(pl.read_csv(path, try_parse_dates=True))


def with_polars_leaving_times_as_text(path: Path) -> int:
    return len(pl.read_csv(path))


def measure(read: Callable[[Path], int], path: Path, frames: int) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    assert read(path) == frames
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Cost(time.perf_counter() - wall, time.process_time() - cpu, peak)


def in_new_process(work: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def report(read: Callable[[Path], int], path: Path, frames: int) -> Cost:
    cost = min(in_new_process(measure, read, path, frames) for _ in range(_REPEATS))
    name = read.__name__.removeprefix("with_").replace("_", " ")
    print(
        f"{name:<30}{frames:>11,} frames{cost.seconds:7.2f} s{cost.cpu_seconds:7.2f} s CPU{cost.peak_megabytes:6.0f} MB"
    )
    return cost


def report_messages(path: Path) -> None:
    _, block = next(read_files([path], InputSettings(), report=lambda _: None))
    messages = encode_frames("A", block[:5_000])
    ways = {
        "decode_messages, to blocks": lambda: decode_messages(messages, InputSettings()),
        "msgspec alone, to dictionaries": lambda: list(map(msgspec.json.decode, messages)),
    }
    for name, decode in ways.items():
        start = time.process_time()
        for _ in range(10):
            decode()
        print(f"{name:<30}{10 * len(messages) / (time.process_time() - start):>11,.0f} messages a CPU second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=1_000_000, help="of the larger file")
    frames = parser.parse_args().frames
    with TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        # A child's peak memory starts at its parent's, so the parent stays small.
        in_new_process(write_table, small, frames // 10)
        in_new_process(write_table, large, frames)
        tenth, whole = report(with_groundwatch, small, frames // 10), report(with_groundwatch, large, frames)
        for peer in (with_polars, with_polars_leaving_times_as_text):
            cost = report(peer, large, frames)
            speed, by_cpu = cost.seconds / whole.seconds, cost.cpu_seconds / whole.cpu_seconds
            print(f"  groundwatch has {speed:.2f} of this speed, {by_cpu:.2f} by CPU time")
        time_ratio, memory_ratio = whole.seconds / tenth.seconds, whole.peak_megabytes / tenth.peak_megabytes
        print(f"ten times the size: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory")
        report_messages(small)


if __name__ == "__main__":
    main()
