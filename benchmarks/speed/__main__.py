"""python -m benchmarks.speed [ROW...] [--keep DIR]"""

import argparse
import logging
import os
import tempfile
import time
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks.speed import large, replays, scaling, steady, streaming, worker, yamcs
from benchmarks.speed.inputs import Inputs, say

ROWS = {
    "replay": replays.real_time,
    "detectors": replays.every_detector,
    "kafka": streaming.stream,
    "memory": replays.memory,
    "channels": scaling.channels,
    "spacecraft": scaling.spacecraft,
    "worker": worker.large_fleet,
    "steady": steady.steady,
    "training": large.training,
    "serving": large.serving,
    "yamcs": yamcs.archive,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures speed and memory. Use an idle machine.")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; all by default")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keeps the files and models here, and uses them again")
    arguments = parser.parse_args()
    if unknown := [row for row in arguments.rows if row not in ROWS]:
        parser.error(f"unknown row {unknown[0]!r}; the choices are {', '.join(ROWS)}")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    table = Table("Measure", "Figure", "From", box=box.MARKDOWN)
    started, load = time.monotonic(), os.getloadavg()[0]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            inputs = Inputs(arguments.keep or Path(scratch))
            for row in arguments.rows or ROWS:
                for figure in ROWS[row](inputs):
                    table.add_row(*figure.cells())
                    say(f"{time.monotonic() - started:.0f} s: {'; '.join(figure.cells())}")
    finally:
        console = Console(markup=False)
        console.print(table) if console.is_terminal else Console(markup=False, width=200).print(table)
    print(f"{os.cpu_count()} cores, a load of {load:.1f} at the start, {time.monotonic() - started:.0f} s in all")


if __name__ == "__main__":
    main()
