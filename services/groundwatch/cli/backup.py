"""`groundwatch backup`, `groundwatch verify` and `groundwatch restore`."""

import asyncio
import logging
from collections.abc import Coroutine, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundwatch.cli.options import DEFAULT_DATA_DIR, ConfigFile, DataDir
from groundwatch_models.base.errors import FormatError, GroundwatchError

if TYPE_CHECKING:
    from groundwatch.backup.checking import Checker
    from groundwatch.log.kafka.cluster import Cluster

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup.", show_default=False)]
Kafka = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The log is on Kafka.")]


def backup(
    file: File, kafka: Kafka = None, data_dir: DataDir = DEFAULT_DATA_DIR, config_file: ConfigFile = None
) -> None:
    """Copy models, history, alarms and verdicts into one file. The service may be running."""
    from groundwatch.backup.file import writing
    from groundwatch.log.embedded.log import LOG_FILE
    from groundwatch.store.folder import Folder

    folder, cluster = Folder(data_dir), _cluster(kafka, config_file)
    if not cluster and not folder.exists(LOG_FILE):
        raise GroundwatchError(f"no embedded service has run in {data_dir}; for one on Kafka, give --kafka")
    with writing(file) as writer:
        writer.add_bookmarks(folder)
        _read_log(cluster, data_dir, writer)
        writer.add_files(folder)
        if writer.counts["states"] > 1 and not writer.counts["files"]:
            raise GroundwatchError(f"{data_dir} has no models or history; is it the service's data directory?")
    print(f"{file}: {_contents(writer.counts)}")
    _fail_for(writer.damage, f"{file} has all the rest. Keep your earlier backups")


def verify(kafka: Kafka = None, data_dir: DataDir = DEFAULT_DATA_DIR, config_file: ConfigFile = None) -> None:
    """Check all that is stored, and name what is damaged. It changes nothing, and the service may be running."""
    from groundwatch.backup.checking import Checker
    from groundwatch.log.embedded.log import LOG_FILE
    from groundwatch.store.damage import DamageLog
    from groundwatch.store.folder import Folder

    folder, cluster, checker = Folder(data_dir), _cluster(kafka, config_file), Checker()
    if not (names := sorted(folder.walk())):
        raise GroundwatchError(f"{data_dir}: no such data directory, or it is empty")
    try:
        if cluster or LOG_FILE in names:
            _read_log(cluster, data_dir, checker)
    except FormatError as error:
        checker.damage.append(str(error))
    for name in (name for name in names if name.startswith(("models/", "history/", "unfiled/", "yamcs/"))):
        checker.check_file(folder, name)
    for damage in DamageLog(data_dir).read():
        print(f"found earlier, for {damage.spacecraft!r}: {damage}")
    print(f"checked {_contents(checker.counts)}")
    _fail_for(checker.damage, "The service sets most damage aside by itself; see the manual's page on backups")
    print("nothing is damaged")


def _read_log(cluster: "Cluster | None", data_dir: Path, into: "Checker") -> None:
    from groundwatch.backup import embedded
    from groundwatch.backup import kafka as on_kafka

    if cluster:
        _run(on_kafka.save_log(cluster, into), cluster)
    else:
        embedded.save_log(data_dir, into)


def _fail_for(damage: list[str], advice: str) -> None:
    from groundwatch.cli.output.tables import counted
    from groundwatch.cli.output.terminal import say

    for line in (lines := list(dict.fromkeys(damage))):
        say(line)
    if lines:
        raise GroundwatchError(f"damage in {counted(len(lines), 'place')}. {advice}")


def restore(
    file: File, kafka: Kafka = None, data_dir: DataDir = DEFAULT_DATA_DIR, config_file: ConfigFile = None
) -> None:
    """Put a backup into a new data directory, and with --kafka into new topics. Start the service afterwards."""
    from groundwatch.backup import embedded
    from groundwatch.backup import kafka as on_kafka
    from groundwatch.backup.file import Backup
    from groundwatch.store.folder import Folder, is_remote

    saved, folder, cluster = Backup(file), Folder(data_dir), _cluster(kafka, config_file)
    if not cluster and is_remote(data_dir):
        raise GroundwatchError("--data-dir: without --kafka the log is in the data directory, which must be on a disk")
    if folder.walk():
        raise GroundwatchError(f"{data_dir} is not empty: restore into a new data directory")
    partitions = _run(on_kafka.empty_partitions(cluster), cluster) if cluster else 1
    saved.write_files(folder)
    if cluster:
        _run(on_kafka.restore_log(cluster, partitions, saved), cluster)
    else:
        embedded.restore_log(data_dir, saved)
    print(f"restored {_contents(saved.counts)}")


def _cluster(kafka: str | None, config_file: Path | None) -> "Cluster | None":
    from groundwatch.config.root import load_config
    from groundwatch.log.kafka.cluster import Cluster

    return None if kafka is None else Cluster(kafka.removeprefix("kafka://"), load_config(config_file).kafka)


def _run(work: Coroutine[Any, Any, Any], cluster: "Cluster") -> Any:
    from aiokafka.errors import KafkaError

    async def explained() -> Any:
        try:
            return await work
        except KafkaError as error:
            raise GroundwatchError(f"kafka://{cluster.servers}: {await cluster.explain(error)}") from error

    # A failure is reported on one line; aiokafka would log each attempt as well.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    return asyncio.run(explained())


def _contents(counts: Mapping[str, int]) -> str:
    from groundwatch.cli.output.tables import counted

    return (
        f"{counted(counts['files'], 'file')} of models and history, {counted(counts['states'], 'checkpoint')}, "
        f"{counted(counts['entries'], 'entry', 'entries')} of the log, {counted(counts['events'], 'alarm event')} "
        f"and {counted(counts['reports'], 'pass report')}"
    )
