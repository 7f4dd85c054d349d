"""Reading the archive of a real Yamcs: beside yamcs-client's own replay, and ten million values through `train`."""

import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.speed.figure import Figure
from benchmarks.speed.inputs import GROUNDWATCH, Inputs, say
from benchmarks.speed.yamcs_mission import KINDS, PARAMETERS, packets, write_dictionary
from groundwatch.cli.yamcs_history import YamcsHistory
from groundwatch.config.root import Config
from groundwatch.formats.timescales import to_datetime
from tests.integration.yamcs import BY_OWN_TIME, Yamcs

_ROUNDS = 3334
_PEER_ROUNDS = 50
_DETECTORS = "limits,stale"


def archive(inputs: Inputs) -> Iterator[Figure]:
    values = _ROUNDS * PARAMETERS
    with tempfile.TemporaryDirectory(dir=inputs.folder) as scratch:
        folder = Path(scratch)
        with closing(Yamcs(folder, [write_dictionary(folder / "mission.xml")], BY_OWN_TIME)) as yamcs:
            say(f"archiving {values:,} values of {PARAMETERS:,} parameters in Yamcs")
            yamcs.start()
            yamcs.send(packets(_ROUNDS))
            yamcs.await_archive(_ROUNDS * KINDS)
            ours, theirs = values / _seconds_to_read(yamcs.url, values), _peer_rate(yamcs)
            basis = f"{ours:,.0f} against {theirs:,.0f}"
            yield Figure(
                "Values a second from a Yamcs archive, over yamcs-client's replay", ours / theirs, "times", basis
            )
            seconds = _seconds_to_train(yamcs.url, values, folder / "data")
            basis = f"{values:,} values of {PARAMETERS:,} parameters, all read"
            yield Figure(f"train --yamcs, {_DETECTORS}", seconds, "s", basis)


def _seconds_to_read(url: str, values: int) -> float:
    """From connecting to the last block."""
    started = time.perf_counter()
    read = sum(int(block.counts().sum()) for _, block in YamcsHistory(url, Config(), None, None, None).blocks())
    if read != values:
        raise RuntimeError(f"{read:,} of {values:,} values were read")
    return time.perf_counter() - started


def _peer_rate(yamcs: Yamcs) -> float:
    """On the first part of the archive. It names no parameters, since their names would not fit a request."""
    archive = yamcs.client.get_archive("sat")
    first = next(iter(archive.list_packets(page_size=1))).generation_time
    started, stop = time.perf_counter(), to_datetime(first.timestamp() + _PEER_ROUNDS)
    replay = archive.stream_parameter_values([], first, stop)
    read = [(value.name, value.generation_time, value.eng_value) for data in replay for value in data]
    return len(read) / (time.perf_counter() - started)


def _seconds_to_train(url: str, values: int, data_dir: Path) -> float:
    command = [*GROUNDWATCH, "train", "--yamcs", url, "--detectors", _DETECTORS, "--data-dir", str(data_dir)]
    started, frames = time.perf_counter(), f"{_ROUNDS * KINDS:,}"
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    if not re.search(f"read {values:,} values.*learned {PARAMETERS:,} channels from {frames} of {frames}", said, re.S):
        raise RuntimeError(f"train did not take the whole archive: {said}")
    return time.perf_counter() - started
