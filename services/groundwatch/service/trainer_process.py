"""The trainer's process. It reads its orders as a line of standard input, and ends when that input closes."""

import json
import logging
import os
import sys
import threading
import time
from pathlib import Path

_ROUND_SECONDS = 1.0
_SECONDS_PER_SPACECRAFT = 0.1
"""Each round asks the store about every spacecraft."""
_RETRY_SECONDS = 30.0
_NICENESS = 10
"""A tenth of a contested core: the stream comes first, and a busy machine still learns."""


def main() -> None:
    if not (line := sys.stdin.buffer.readline()):
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.nice(_NICENESS)

    from groundwatch.config.root import Config
    from groundwatch.service.logging_setup import log_to_stderr
    from groundwatch.training.trainer import Trainer
    from groundwatch_models.telemetry.block import stable_hash

    orders = json.loads(line)
    dictionaries = {tuple(map(Path, paths)): rules for paths, rules in orders["dictionaries"]}
    config = Config.model_validate(orders["config"]).with_dictionary_rules(dictionaries)
    log_to_stderr(config.service.log_format)
    number, shares = map(int, config.service.trainer_share.split("/"))
    trainer = Trainer(config, orders["data_dir"])
    fleet: set[str] = set()

    def is_mine(spacecraft: str) -> bool:
        _show_progress()
        fleet.add(spacecraft)
        return stable_hash(spacecraft) % shares == number - 1

    while True:
        fleet.clear()
        try:
            trainer.run_round(is_mine)
        except OSError as error:
            logging.getLogger("groundwatch.trainer").error("cannot list the history: %s", error)
            time.sleep(_RETRY_SECONDS)
        _show_progress()
        time.sleep(max(_ROUND_SECONDS, _SECONDS_PER_SPACECRAFT * len(fleet)))


def _show_progress() -> None:
    try:
        os.write(sys.stdout.fileno(), b".")
    except BrokenPipeError:
        os._exit(0)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
