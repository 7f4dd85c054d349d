"""What a process costs, by Linux's /proc."""

import os
import re
import subprocess
import time
from pathlib import Path


def peak_megabytes(pid: int) -> float:
    """0 once it has ended. `getrusage` would not do: a child's peak starts at its parent's."""
    return _megabytes(pid, "VmHWM")


def resident_megabytes(pid: int) -> float:
    return _megabytes(pid, "VmRSS")


def _megabytes(pid: int, field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run_measured(command: list[str], output: int) -> tuple[float, float]:
    """The processor's seconds, and the peak megabytes."""
    before, peak = os.times(), 0.0
    with subprocess.Popen(command, stdout=output) as process:
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system, peak
