"""Finds the header, and the first row of data, under whatever a tool wrote above them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import read_cell, tidy_name
from groundwatch.ingest.errors import NoTelemetry, quoted
from groundwatch.ingest.tables.names import plain, time_rank
from groundwatch.ingest.tables.raw import COMMENT, TextRow
from groundwatch.ingest.time.clock import NUMERIC, TIME_OF_DAY, UNIX_TIME
from groundwatch.ingest.time.column import is_calendar, is_time
from groundwatch.ingest.units import is_unit, split_header

SAMPLE_ROWS = 1_000
_NO_UNIT = {"", "-", "--", "n/a", "none", "1"}


@dataclass
class Header:
    names: list[str]
    """Empty where a column has no name. A unit from elsewhere is appended as ` [unit]`."""
    line: int | None
    """None if the table has no header."""
    first_line: int
    samples: list[list[str]]
    """For each column, the cells of the first rows of data."""

    def positions(self, choice: str, option: str) -> list[int]:
        """The columns that an option gives by name or by position from 1, joined by `+`."""
        names = [choice] if choice in self.names else [name.strip() for name in choice.split("+")]
        found = [at for name in names if (at := self._position(name)) is not None]
        if len(found) < len(names):
            known = ", ".join(quoted(name or at) for at, name in enumerate(self.names[:10], 1))
            raise NoTelemetry(f"{option} {quoted(choice)} is not among the columns: {known}")
        return found

    def _position(self, name: str) -> int | None:
        for spelled in (str, plain, lambda text: plain(split_header(text)[0])):
            if spelled(name) and spelled(name) in (known := list(map(spelled, self.names))):
                return known.index(spelled(name))
        return int(name) - 1 if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= len(self.names) else None


def find_header(head: list[TextRow], settings: InputSettings, has_names: bool) -> Header:
    if not head:
        raise NoTelemetry("is empty")
    at = 0 if has_names else _named_header(head, settings)
    if at is None:
        at = _header_above_data(head)
    rows = [row for row in head[at + 1 :] if not COMMENT.match(row.cells[0])]
    if at < 0 or not (has_names or _has_names(head[at], rows)):
        names, line = [""] * _usual_width(rows), None
    else:
        names, line = _names(head[at]), head[at].line
        if rows and _is_units(rows[0].cells, rows[1:], settings):
            units = rows.pop(0).cells + [""] * len(names)
            names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        if head[0].cells[0].startswith("# Exported Parameter"):
            names = _webmust_names(names, head[:at])
    if not rows:
        raise NoTelemetry("has no rows of data")
    fitting = [row.cells[: len(names)] for row in rows[:SAMPLE_ROWS] if not any(row.cells[len(names) :])]
    samples = [list(column[1:]) for column in zip_longest(names, *fitting, fillvalue="")]
    return Header(names, line, rows[0].line, samples)


def _names(row: TextRow) -> list[str]:
    mark = COMMENT.match(row.cells[0])
    return [tidy_name(cell) for cell in (row.cells[0][mark.end() if mark else 0 :], *row.cells[1:])]


def _is_value(cell: str) -> bool:
    return bool(cell) and (read_cell(cell).text is None or bool(NUMERIC.fullmatch(cell)) or is_calendar(cell))


def _is_moment(cell: str) -> bool:
    return is_calendar(cell) or bool(TIME_OF_DAY.fullmatch(cell) or UNIX_TIME.fullmatch(cell))


def _named_header(head: list[TextRow], settings: InputSettings) -> int | None:
    """The row that names a time, nearest above a row that has one in that column."""
    wanted = {plain(name) for name in (settings.time_column or "").split("+") if not name.strip().isdigit()} - {""}
    found, width = None, _usual_width(head)
    columns: list[int] = []
    for index, row in enumerate(head):
        is_comment = COMMENT.match(row.cells[0])
        if not is_comment and any(at < len(row.cells) and is_time(row.cells[at], settings) for at in columns):
            return found
        if not is_comment and index > 50 and found is None and is_time(row.cells[0], settings):
            return None
        names = _names(row)
        times = [at for at, name in enumerate(names) if plain(name) in wanted or time_rank(name) is not None]
        # "Date: 2024-03-14" is a remark, and the s of a row of units is not a name.
        remark = any(map(_is_moment, names)) or len(names) < min(width, 2)
        under_header = _is_under_header(head, index)
        if times and not remark and not under_header and not (is_comment and columns and len(names) != width):
            found, columns = index, times
    return found if found is not None and (found == 0 or found == len(head) - 1) else None


def _header_above_data(head: list[TextRow]) -> int:
    """The index of the row above the first of the usual width that has values where the next row has them."""
    width = _usual_width(head)
    rows = [(index, row.cells) for index, row in enumerate(head) if not COMMENT.match(row.cells[0])]
    for (index, cells), (_, below) in zip(rows, [*rows[1:], *rows[-1:]], strict=True):
        values = [at for at, cell in enumerate(cells[:200]) if _is_value(cell)]
        later_values = [at for at, cell in enumerate(below[:200]) if _is_value(cell) and cells[at : at + 1] != [""]]
        agreed = set(values) & set(later_values)
        if len(cells) >= min(width, 2) and agreed and len(agreed) * 2 >= len(later_values):
            dates_below = {at for at in later_values if is_calendar(below[at])}
            if not dates_below or any(is_calendar(cells[at]) for at in dates_below if at < len(cells)):
                return _header_from(head, index - 1, width)
    return 0


def _header_from(head: list[TextRow], index: int, width: int) -> int:
    """Goes up past remarks, and past a row of units."""
    while index > 0 and COMMENT.match(head[index].cells[0]) and len(head[index].cells) != width:
        index -= 1
    return index - 1 if _is_under_header(head, index) else index


def _is_under_header(head: list[TextRow], index: int) -> bool:
    """Whether the row holds the units of a full row of names above it. Channels may be named V and A too."""
    if index < 1:
        return False
    above, cells = head[index - 1].cells, head[index].cells
    stated = [cell for cell in cells if cell.lower() not in _NO_UNIT]
    units = sum(is_unit(cell) or cell[0] in "([" for cell in stated)
    names_time = any(time_rank(cell) == 0 and plain(cell) != "utc" for cell in stated)
    named_above = len(above) >= len(cells) and all(above[1 : len(cells)]) and not any(map(_is_value, above))
    return named_above and not names_time and units > 0 and units * 2 >= len(stated) - 1


def _has_names(row: TextRow, rows: list[TextRow]) -> bool:
    """Tells a header from a title above a table that has none."""
    width, names = _usual_width(rows), _names(row)
    if COMMENT.match(row.cells[0]) and not any(time_rank(name) is not None for name in names):
        return len(names) == width > 1
    return sum(map(bool, names)) >= min(2, width) or (len(names) == width == 2 and not names[0])


def _usual_width(rows: list[TextRow]) -> int:
    widths = Counter(len(row.cells) for row in rows if not COMMENT.match(row.cells[0]))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _has_units(cells: list[str]) -> bool:
    return any(is_unit(cell.strip("()[] ")) for cell in cells if cell.lower() != "t")


def _is_units(cells: list[str], below: list[TextRow], settings: InputSettings) -> bool:
    stated = [cell for cell in cells if cell.lower() not in _NO_UNIT]
    if not below or any(_is_value(cell) or is_time(cell, settings) for cell in stated):
        return False
    return _has_units(stated) or all(cell[0] in "([" for cell in stated)


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[] ")
    return name if unit.lower() in _NO_UNIT or not name or name.endswith("]") else f"{name} [{unit}]"


def _webmust_names(names: list[str], preamble: list[TextRow]) -> list[str]:
    """`CADC1002 - AVG - 1 Non [OPSSAT]` ends in its mission. Its unit is in the table of statistics above."""
    units = {row.cells[0]: row.cells[1] for row in preamble if len(row.cells) > 3}
    full = [re.sub(r" ?\[[^\[\]]*\]$", "", name) for name in names]
    short = [name.split(" - ")[0] for name in full]
    uses = Counter(short)
    return [
        _with_unit(parameter if uses[parameter] == 1 else name, units.get(parameter, "") if name != original else "")
        for parameter, name, original in zip(short, full, names, strict=True)
    ]
