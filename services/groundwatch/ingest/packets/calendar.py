"""Times that a packet gives by the calendar, in fields or as text."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from groundwatch.config.input import InputSettings
from groundwatch.formats.timescales import DAY
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.time.clock import Clock
from groundwatch.ingest.xtce.packets import Column
from groundwatch_models.telemetry import Floats


def midnights(parts: Mapping[str, Floats], epoch_year: int) -> Floats:
    """Microseconds from 1970, by a year and a day of it or of its month. NaN where there is no such day."""
    year = parts["year"] if "year" in parts else parts["years"] + epoch_year
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    month, day = parts.get("month", np.ones(len(year))), parts["day"]
    is_date = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_date, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    first, end = (
        own.astype("datetime64[D]").astype(np.int64) for own in (months, months + (1 if "month" in parts else 12))
    )
    return np.where(is_date & (first + day <= end), (first + day - 1) * DAY, np.nan)


def written_times(texts: Column, settings: InputSettings) -> Floats:
    """Microseconds from 1970, read as a table's times are. NaN for a text that is none."""
    clock, times = Clock(settings), np.full(len(texts), np.nan)
    for row, text in enumerate(texts.tolist()):
        with suppress(InputError):
            times[row] = clock.microseconds(text)
    return times
