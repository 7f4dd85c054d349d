"""The time of each packet, from its own fields."""

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import DAY, parse_epoch, parse_tick, scale_of, to_datetime, to_utc
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.time.clock import EARLIEST, LATEST
from groundwatch.ingest.xtce.clocks import PacketClock
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch.ingest.xtce.packets import Column, Packets
from groundwatch_models.telemetry import Floats


class Timing:
    def __init__(self, settings: InputSettings, dictionary: Dictionary) -> None:
        self._is_required = bool(settings.packet_time)
        clocks = dictionary.clocks if settings.dictionary_time else []
        if settings.packet_time:
            clocks = [_configured(settings, dictionary)]
        elif settings.epoch:
            clocks = [own._replace(epoch=parse_epoch(settings.epoch), scale=scale_of(settings.epoch)) for own in clocks]
        self.clocks = [clock._replace(scale=settings.time_scale or clock.scale) for clock in clocks]

    def __str__(self) -> str:
        return ", or ".join(
            f"{' + '.join(ticks)} since {to_datetime(epoch / 1e6):%Y-%m-%d} ({scale.upper()})"
            for ticks, epoch, scale in self.clocks
        )

    def of(self, packets: Packets) -> tuple[list[int | None], dict[int, str], set[str]]:
        """Each packet's microseconds, if it has a time; why those that must have one do not; and the fields used."""
        count, names = len(packets.starts), {name for clock in self.clocks for name in clock.ticks}
        columns = {name: np.full(count, np.nan) for name in names}
        is_given = {name: np.zeros(count, bool) for name in names}
        for name, rows, values in (own for own in packets.values if own.channel in names):
            columns[name][rows], is_given[name][rows] = _numbers(values), True
        times, is_timed, troubles = np.zeros(count, np.int64), np.zeros(count, bool), {}
        for clock in self.clocks:
            rows = np.flatnonzero(np.all([is_given[name] for name in clock.ticks], axis=0) & ~is_timed)
            with np.errstate(all="ignore"):
                parts = [columns[name][rows] * tick.numerator / tick.denominator for name, tick in clock.ticks.items()]
                # Whole microseconds are added apart, as their sum leaves a double no room for a fraction.
                total = clock.epoch + np.floor(parts).sum(axis=0) + np.rint(np.mod(parts, 1).sum(axis=0))
            is_good = (total >= EARLIEST) & (total < LATEST)
            for row, value in zip(rows[~is_good].tolist(), total[~is_good].tolist(), strict=True):
                troubles[row] = _NO_NUMBER if np.isnan(value) else _OUT_OF_RANGE
            times[rows[is_good]], is_timed[rows] = to_utc(total[is_good].astype(np.int64), clock.scale), True
        for row in np.flatnonzero(~is_timed).tolist() if self._is_required else ():
            lacking = next(name for name in self.clocks[0].ticks if not is_given[name][row])
            troubles[row] = f"the packet has no field {quoted(lacking)} (input.packet_time)"
        return np.where(is_timed, times.astype(object), None).tolist(), troubles, names  # type: ignore[call-overload]


_NO_NUMBER = "a time field of the packet is not a number"
_OUT_OF_RANGE = "the time of the packet is not between the years 1900 and 2200"


def _numbers(values: Column) -> Floats:
    if values.dtype == object:
        return np.array([np.nan if isinstance(value, str) else value for value in values.tolist()], dtype=np.float64)
    return values.astype(np.float64)


def _configured(settings: InputSettings, dictionary: Dictionary) -> PacketClock:
    # Settings from the environment lose their letter case.
    spelled = {name.lower(): name for name in dictionary.types} | {name: name for name in dictionary.types}
    ticks = {}
    for field, tick in settings.packet_time.items():
        if not (name := spelled.get(field) or spelled.get(field.lower())):
            raise InputError(f"input.packet_time names {quoted(field)}, which is in no packet of the dictionary")
        ticks[name] = parse_tick(tick)
    # The day-segmented time code of CCSDS 301.0-B counts in UTC.
    scale = "utc" if DAY in ticks.values() and scale_of(settings.epoch) == "tai" else scale_of(settings.epoch)
    return PacketClock(ticks, parse_epoch(settings.epoch or "unix"), scale)
