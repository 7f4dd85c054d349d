"""`groundwatch convert`."""

import sys

from groundwatch.cli.options import ConfigFile, Files, Spacecraft
from groundwatch.cli.reading import Epoch, SeriesColumn, TimeColumn, TimeFormat, ValueColumn, Xtce, Zone, with_reading

_VALUES_AT_ONCE = 100_000


def convert(
    files: Files,
    spacecraft: Spacecraft = None,
    config_file: ConfigFile = None,
    time_column: TimeColumn = None,
    time_format: TimeFormat = None,
    series_column: SeriesColumn = None,
    value_column: ValueColumn = None,
    zone: Zone = None,
    epoch: Epoch = None,
    xtce: Xtce = None,
) -> None:
    """Print the frames as read, one JSON line each, in file order, before cleaning."""
    from groundwatch.config.root import load_config
    from groundwatch.ingest.files.reader import read_files
    from groundwatch.ingest.messages.frames import encode_frames

    config = with_reading(
        load_config(config_file), time_column, time_format, zone, epoch, xtce, series_column, value_column
    )
    for name, block in read_files(files, config.of(spacecraft).input, spacecraft=spacecraft, interleaved=True):
        step = _VALUES_AT_ONCE // block.width + 1
        for start in range(0, len(block), step):
            sys.stdout.buffer.write(b"\n".join([*encode_frames(name, block[start : start + step]), b""]))
    sys.stdout.buffer.flush()
