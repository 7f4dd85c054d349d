"""The time of each packet, from its own fields."""

from fractions import Fraction

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import DATE_PARTS, DAY, parse_epoch, parse_tick, scale_of, to_datetime, to_utc
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.packets.calendar import midnights, written_times
from groundwatch.ingest.time.clock import EARLIEST, LATEST
from groundwatch.ingest.xtce.clocks import PacketClock
from groundwatch.ingest.xtce.dictionary import Dictionary
from groundwatch.ingest.xtce.packets import Column, Packets
from groundwatch_models.telemetry import Floats


class Timing:
    def __init__(self, settings: InputSettings, dictionary: Dictionary) -> None:
        self._settings, self._is_required = settings, bool(settings.packet_time)
        self._date: dict[str, str] = {}
        """The field of each part of a date, to which the other fields add."""
        clocks = dictionary.clocks if settings.dictionary_time else []
        if settings.packet_time:
            clock, self._date = _configured(settings, dictionary)
            clocks = [clock]
        elif settings.epoch:
            clocks = [own._replace(epoch=parse_epoch(settings.epoch), scale=scale_of(settings.epoch)) for own in clocks]
        self.clocks = [clock._replace(scale=settings.time_scale or clock.scale) for clock in clocks]

    def __str__(self) -> str:
        if self._date:
            (ticks, _, scale), parts = self.clocks[0], {name: part for part, name in self._date.items()}
            day = f"day of the {'month' if 'month' in self._date else 'year'}, from 1"
            fields = (f"{name} ({day})" if parts.get(name) == "day" else name for name in ticks)
            return f"{' + '.join(fields)} by the calendar ({scale.upper()})"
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
            numbers = written_times(values, self._settings) if name == self._date.get("text") else _numbers(values)
            columns[name][rows], is_given[name][rows] = numbers, True
        times, is_timed, troubles = np.zeros(count, np.int64), np.zeros(count, bool), {}
        for clock in self.clocks:
            rows = np.flatnonzero(np.all([is_given[name] for name in clock.ticks], axis=0) & ~is_timed)
            with np.errstate(all="ignore"):
                parts = [columns[name][rows] * tick.numerator / tick.denominator for name, tick in clock.ticks.items()]
                if self._date:
                    parts.append(self._dates({part: columns[name][rows] for part, name in self._date.items()}))
                # Whole microseconds are added apart, as their sum leaves a double no room for a fraction.
                total = clock.epoch + np.floor(parts).sum(axis=0) + np.rint(np.mod(parts, 1).sum(axis=0))
            is_good = (total >= EARLIEST) & (total < LATEST)
            for row, value in zip(rows[~is_good].tolist(), total[~is_good].tolist(), strict=True):
                troubles[row] = (_NO_DATE if self._date else _NO_NUMBER) if np.isnan(value) else _OUT_OF_RANGE
            times[rows[is_good]], is_timed[rows] = to_utc(total[is_good].astype(np.int64), clock.scale), True
        for row in np.flatnonzero(~is_timed).tolist() if self._is_required else ():
            lacking = next(name for name in self.clocks[0].ticks if not is_given[name][row])
            troubles[row] = f"the packet has no field {quoted(lacking)} (input.packet_time)"
        return np.where(is_timed, times.astype(object), None).tolist(), troubles, names  # type: ignore[call-overload]

    def _dates(self, parts: dict[str, Floats]) -> Floats:
        epoch_year = to_datetime(parse_epoch(self._settings.epoch or "unix") / 1e6).year
        return parts["text"] if "text" in parts else midnights(parts, epoch_year)


_NO_NUMBER = "a time field of the packet is not a number"
_NO_DATE = "the time fields of the packet give no date from 1900 to 2200; days and months count from 1"
_OUT_OF_RANGE = "the time of the packet is not between the years 1900 and 2200"


def _numbers(values: Column) -> Floats:
    if values.dtype == object:
        return np.array([np.nan if isinstance(value, str) else value for value in values.tolist()], dtype=np.float64)
    return values.astype(np.float64)


def _configured(settings: InputSettings, dictionary: Dictionary) -> tuple[PacketClock, dict[str, str]]:
    # Settings from the environment lose their letter case.
    spelled = {name.lower(): name for name in dictionary.types} | {name: name for name in dictionary.types}
    date: dict[str, str] = {}
    ticks, holds = {}, set(settings.packet_time.values())
    for field, tick in settings.packet_time.items():
        if not (name := spelled.get(field) or spelled.get(field.lower())):
            raise InputError(f"input.packet_time names {quoted(field)}, which is in no packet of the dictionary")
        # Beside a year, days can only be the day of that year or month.
        part = "day" if tick == "days" and "day" not in holds and holds & {"year", "years"} else tick
        date |= {part: name} if part in DATE_PARTS else {}
        ticks[name] = Fraction(0) if part in DATE_PARTS else parse_tick(tick)
    if date:
        return PacketClock(ticks, 0, "utc"), date
    # The day-segmented time code of CCSDS 301.0-B counts in UTC.
    scale = "utc" if DAY in ticks.values() and scale_of(settings.epoch) == "tai" else scale_of(settings.epoch)
    return PacketClock(ticks, parse_epoch(settings.epoch or "unix"), scale), date
