"""Logs each rule that matches no channel of the fleet, once."""

import asyncio
import logging
import time

from groundwatch.config.current import CurrentConfig
from groundwatch.log.rule_check import RuleCheck
from groundwatch.log.serial_executor import pause
from groundwatch.log.view import FleetView

PATIENCE_SECONDS = 60.0
"""A spacecraft's first frame holds the channels of only one of its packets."""
_POLL_SECONDS = 2.0

logger = logging.getLogger(__name__)


class RuleLog:
    def __init__(self, current: CurrentConfig, view: FleetView) -> None:
        self._check = RuleCheck(current)
        self._view = view
        self._unmatched_since: dict[str, float] = {}
        self._logged: set[str] = set()
        self._unknown_since: float | None = None
        self._logged_unknown = False

    async def run(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            self.update(time.monotonic())
            await pause(stop, _POLL_SECONDS)

    def update(self, now: float) -> None:
        # On Kafka only a process with the role web ever has a current view.
        if not self._view.is_current:
            return
        if (unmatched := self._check.of_fleet(self._view.statuses.values())) is None:
            self._note_unknown(now)
            return
        self._unknown_since = None
        self._unmatched_since = {each.rule: self._unmatched_since.get(each.rule, now) for each in unmatched}
        for rule in sorted(self._logged - self._unmatched_since.keys()):
            self._logged.remove(rule)
            logger.info("the rule for %r under [channels] now matches a channel", rule)
        for each in unmatched:
            if each.rule not in self._logged and now - self._unmatched_since[each.rule] >= PATIENCE_SECONDS:
                self._logged.add(each.rule)
                logger.warning("%s", each)

    def _note_unknown(self, now: float) -> None:
        if self._unknown_since is None:
            self._unknown_since = now
        if not self._logged_unknown and now - self._unknown_since >= PATIENCE_SECONDS:
            self._logged_unknown = True
            logger.warning(
                "cannot tell which rules match no channel: a monitor has other [channels] than this process,"
                " or is of an earlier release"
            )
