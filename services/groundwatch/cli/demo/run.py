"""The demo from start to end."""

import os
import sys
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from groundwatch.cli.client.api import Client
from groundwatch.cli.demo.feed import Feed
from groundwatch.cli.demo.results import match_faults, show_results
from groundwatch.cli.demo.scenario import LIVE_SECONDS, Scenario, next_free_number
from groundwatch.cli.demo.watcher import Watcher
from groundwatch.cli.output.terminal import output_console, say
from groundwatch.config.root import Config, load_config
from groundwatch.formats.timescales import to_datetime
from groundwatch.store.folder import Folder
from groundwatch.store.history.archive import Archive
from groundwatch.store.models.versions import ModelStore
from groundwatch.training.fit import train_model
from groundwatch.training.summaries import update_summaries
from groundwatch_models.telemetry import Block

_SLOW_TO_TRAIN = ("informer", "elm", "svm")
"""Only the relayed satellite has them. It is trained after the first alarm, which so need not wait."""
_BOOKMARK = "demo.json"
_BOOKMARK_FORMAT = 1


def run_demo(url: str, data_dir: Path, config_file: Path, *, owns_service: bool) -> None:
    """With its own service and no terminal it returns after the table. Otherwise it feeds for ever."""
    token = os.environ.get("GROUNDWATCH_TOKEN", "").strip() or None
    config, store, folder = load_config(config_file), ModelStore(data_dir), Folder(data_dir)
    watcher = Watcher(url, token)
    watcher.await_ready(say)
    known = {*watcher.frames_counted(), *(alarm.spacecraft for alarm in watcher.alarms())}

    earlier = None if owns_service else _read_bookmark(folder)
    if earlier and known >= earlier.satellites.keys():
        say(f"{', '.join(earlier.satellites)} have had their faults. Feeding nominal frames in real time.")
        earlier.receive_until(time.time())  # Nobody listened in the meantime.
        Feed(earlier, watcher, url, token, config).keep_feeding(outlive_failures=True)

    scenario = Scenario(time.time() // 60 * 60 - LIVE_SECONDS, next_free_number([*known, *store.spacecraft()]))
    histories = scenario.receive_until(scenario.live_start, with_later=False)
    quick = config.with_changes(detectors=[name for name in config.detectors if name not in _SLOW_TO_TRAIN])
    _train(histories, quick, store)
    for name, activities in scenario.plan.items():
        for own in activities:
            say(f"{name}: a {own.name} is planned for {to_datetime(own.start):%H:%M} UTC, and should page nobody")
            entry = {"activity": own.name, "start": own.start, "end": own.end}
            Client(url, None, None).call("POST", "plan", params={"spacecraft": name}, json=entry)
    say(f"Sending the last {LIVE_SECONDS // 3600} hours, with {len(scenario.faults)} faults, to {url}")
    feed = Feed(scenario, watcher, url, token, config)
    in_pause = partial(_train_later, scenario, config, quick, store)
    results = match_faults(scenario.faults, feed.play(in_pause))
    bookmark = {"live_start": scenario.live_start, "first_number": scenario.first_number}
    folder.write_json(_BOOKMARK, _BOOKMARK_FORMAT, bookmark)
    show_results(results, output_console())
    if not owns_service or sys.stdout.isatty():
        say("")
        say(f"The service is at {url}/ and its alarms at {url}/api/v1/alarms")
        say("Feeding nominal frames in real time, pass by pass. Ctrl-C ends the demo.")
        feed.keep_feeding(outlive_failures=not owns_service)


def _train(histories: Mapping[str, Block], config: Config, store: ModelStore) -> None:
    for name, history in histories.items():
        say(f"{name}: learning {len(history.channels)} channels from {len(history):,} simulated frames")
        model = train_model(name, history, config)
        store.save(model)
        store.activate(name, model.version)
        for detector, reason in model.waiting.items():
            say(f"{name}: {detector} is not ready: {reason}")


def _train_later(scenario: Scenario, config: Config, quick: Config, store: ModelStore) -> None:
    say(f"Pausing to train every detector for {scenario.relayed}, which is in contact all the time")
    _train({scenario.relayed: scenario.relayed_history()}, config, store)
    say(f"And for {scenario.recorded}, which records the whole orbit and dumps it in each pass")
    history, archive = scenario.recorded_history(), Archive(store.location, scenario.recorded)
    _train({scenario.recorded: history}, quick, store)
    archive.append(history)
    update_summaries(archive, config, {})


def _read_bookmark(folder: Folder) -> Scenario | None:
    """The last scenario that was played to its end in this data directory."""
    bookmark = folder.read_json(_BOOKMARK, "demo's bookmark", _BOOKMARK_FORMAT, dict[str, Any])
    return Scenario(bookmark["live_start"], bookmark["first_number"]) if bookmark else None
