"""The daily summaries of one spacecraft, for the life of its mission.

<year>.days    each channel's figures for each day, and which files of frames they were made from
drifts.json    how each channel has drifted lately
"""

import msgspec
import numpy as np

from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder
from groundwatch_models.base import serialization
from groundwatch_models.base.errors import DamageError, FormatError
from groundwatch_models.trends.days import Days

DAILY_FORMAT = 1
_KIND = "daily summary"


class Drift(msgspec.Struct, frozen=True):
    channel: str
    unit: str
    days: int
    """How many the record has."""
    change_a_day: float | None = None
    """None if the record is too short."""
    significance: float | None = None
    """The last month's change, in multiples of a day's scatter."""


class Drifts(msgspec.Struct):
    drifts: list[Drift]


def read_year(folder: Folder, name: str) -> tuple[Days, dict[int, str]]:
    if (stored := folder.read(name)) is None:
        return Days.empty(), {}
    try:
        data = serialization.loads(_KIND, DAILY_FORMAT, stored)
    except DamageError as error:
        raise folder.damage(name, error) from error
    except FormatError as error:
        raise FormatError(f"{folder.describe(name)}: {error}") from error
    return Days.from_plain(data["days"]), dict(data["digests"])


class DailyRecord:
    def __init__(self, folder: Folder, home: str, damage: DamageLog, spacecraft: str) -> None:
        self._folder, self._home = folder, home
        self._damage, self._spacecraft = damage, spacecraft

    def read(self) -> Days:
        return Days.merged([self._read_year(name)[0] for name in self._years()])

    def digests(self) -> dict[int, str]:
        return {day: digest for name in self._years() for day, digest in self._read_year(name)[1].items()}

    def add(self, days: Days, digests: dict[int, str]) -> None:
        """A day's figures are replaced only by fuller ones, since the retention may have deleted its first frames."""
        numbers = np.array(list(digests))
        years = numbers.astype("datetime64[D]").astype("datetime64[Y]")
        for year in np.unique(years):
            own, (old, known) = numbers[years == year], self._read_year(name := f"{year}.days")
            known |= {day: digests[day] for day in own.tolist()}
            merged = days[np.isin(days.numbers, own)].filled_from(old)
            data = {"days": merged.to_plain(), "digests": list(known.items())}
            self._folder.write(f"{self._home}/{name}", serialization.dumps(_KIND, DAILY_FORMAT, data))

    def drifts(self) -> list[Drift]:
        try:
            found = self._folder.read_json(f"{self._home}/drifts.json", _KIND, DAILY_FORMAT, Drifts)
        except DamageError as error:
            self._damage.set_aside(self._spacecraft, "summary", error, "The drifts are worked out again within a day")
            return []
        return found.drifts if found else []

    def save_drifts(self, drifts: list[Drift]) -> None:
        self._folder.write_json(f"{self._home}/drifts.json", DAILY_FORMAT, Drifts(drifts))

    def _years(self) -> list[str]:
        return [name for name in self._folder.names(self._home) if name.endswith(".days")]

    def _read_year(self, name: str) -> tuple[Days, dict[int, str]]:
        try:
            return read_year(self._folder, f"{self._home}/{name}")
        except DamageError as error:
            lost = "That year's days are summed up again, but for those whose frames have been deleted"
            self._damage.set_aside(self._spacecraft, "summary", error, lost)
            return Days.empty(), {}
