"""`groundwatch convert`."""

import sys

from groundwatch.cli.options import ConfigFile, Files, Spacecraft


def convert(files: Files, spacecraft: Spacecraft = None, config_file: ConfigFile = None) -> None:
    """Print the frames as read, one JSON line each, in file order, before cleaning."""
    from groundwatch.config import load_config
    from groundwatch.ingest.files import read_files
    from groundwatch.ingest.frames import encode_frames

    for name, block in read_files(files, load_config(config_file).input, spacecraft=spacecraft):
        sys.stdout.buffer.write(b"\n".join([*encode_frames(name, block), b""]))
    sys.stdout.buffer.flush()
