"""What undisturbed monitors make of the log on Kafka. With the trainer on, only the log says when models changed."""

import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from aiokafka import ConsumerRecord

from groundwatch.alarms.event import AlarmEvent
from groundwatch.config.current import CurrentConfig
from groundwatch.config.root import Config
from groundwatch.log.kafka.publisher import ENTRY_HEADER
from groundwatch.log.shard import Checkpoint, Shard
from groundwatch.store.models.versions import ModelStore


def keep_models(data_dir: Path, kept: Path, done: threading.Event) -> None:
    """Copies every model version before the trainer prunes it."""

    def copy_new(source: str, target: str) -> None:
        if not Path(target).exists():
            shutil.copyfile(source, target)

    while True:
        is_last = done.wait(2)
        with suppress(shutil.Error):
            hidden = shutil.ignore_patterns(".*")
            shutil.copytree(data_dir / "models", kept / "models", False, hidden, copy_new, dirs_exist_ok=True)
        if is_last:
            return


def replay_log(messages: list[ConsumerRecord], config: Config, kept: Path) -> list[AlarmEvent]:
    events = []
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "models").symlink_to(kept / "models")
        for partition in {message.partition for message in messages}:
            shard = Shard(CurrentConfig(config), ModelStore(scratch, config.training.sister_of), Checkpoint())
            entries = [m.value for m in messages if m.partition == partition and ENTRY_HEADER in m.headers]
            for first in range(0, len(entries), 50):
                events += shard.apply(entries[first : first + 50], first + 50).events
    return events
