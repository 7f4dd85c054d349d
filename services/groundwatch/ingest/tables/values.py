"""Reads one column of values."""

import math
import re
from collections import Counter, defaultdict

import numpy as np
import polars as pl

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import QUANTITY, Cell, read_cell, scaled
from groundwatch.ingest.errors import quoted
from groundwatch.ingest.long_words import long_word, maybe_rounded
from groundwatch.ingest.notes import Notes
from groundwatch.ingest.tables.notation import MISSING, trailing_unit, with_decimal_point
from groundwatch.ingest.units import conversion, is_unit, same_scale
from groundwatch_models.telemetry.block import TEXT_FLOOR, Floats, Ints, code_infinities, text_code
from groundwatch_models.telemetry.cleaning.profiling import MOST_STATES

_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#{3,}")
_FULL_HEX = re.compile(r"[0-9A-Fa-f]{16}")
_GRAFANA_POWERS = {"K": 3, "Mil": 6, "Bil": 9, "Tri": 12}
_FEW_CODES = 8
ODD_CELLS = "cells kept as text, though the rest of their channel is numbers"


class ValueReader:
    """`unit` is the header's. A `mixed` column, as in a long table, holds many channels, so nothing is odd in it."""

    def __init__(
        self,
        name: str,
        unit: str | None,
        sample: list[str],
        settings: InputSettings,
        *,
        mark: str | None,
        is_hex: bool = False,
        mixed: bool = False,
    ) -> None:
        self.name, self.unit = name, unit
        self.cell_units: dict[str, str] = {}
        """The unit of each cell of the latest chunk that states one."""
        self._settings, self._mark, self._is_hex, self._mixed = settings, mark, is_hex, mixed
        self._states: set[str] = set()
        # Apart from the states, so that a clock in a long table does not use up the room of other channels.
        self._words: defaultdict[str, set[str]] = defaultdict(set)
        cells = [cell for cell in sample if cell and not MISSING.fullmatch(cell)]
        numbers = pl.Series(cells, dtype=pl.String).cast(pl.Float64, strict=False)
        others = [cell for cell, number in zip(cells, numbers.to_list(), strict=True) if number is None]
        self.plain = not others and not is_hex and mark != "," and len(cells) == sum(map(bool, sample))
        """Whether the first rows hold nothing but plain numbers."""
        # Grafana shortens 1020 to 1.02 K. Beside bare numbers, that is not kelvin.
        self._shortened = not unit and not mixed and (len(others) < len(cells) or any(c.endswith("il") for c in others))
        if others and not (unit or is_hex or mixed):
            self.unit = unit_of_cells(cells)
        self._scale = self.unit
        meanings = {cell: self._meaning(cell) for cell in dict.fromkeys(others)}
        stated = Counter((found, self._as_written(cell, found)) for cell, (_, found, _) in meanings.items() if found)
        self.unit = self.unit or (stated.most_common(1)[0][0][0] if stated else None)
        self.rescaled = self.unit if (self.unit, False) in stated else None
        """The unit to which cells with a prefix are converted, if there are any."""
        self._suffix = self.unit if (self.unit, True) in stated and not mixed else None
        self._doubts_bare = not (unit or mixed) and bool(self.rescaled or self.unit == "K")
        states = sum(meanings[cell].text is not None for cell in others) * (not is_hex)
        self._numeric = not mixed and mostly_numbers(len(cells), states)
        known = np.r_[numbers.to_numpy(), [meaning.number for meaning in meanings.values()]]
        self._measured = self._numeric and bool(self.unit or is_hex or are_measurements(known))

    def read(self, cells: pl.Series, lines: Ints, texts: dict[float, str], notes: Notes) -> Floats:
        """The numbers and codes of the cells. Adds the text of each code to `texts`."""
        self.cell_units = {}
        if cells.dtype != pl.String:
            return code_infinities(cells.to_numpy(writable=True), texts)
        # A state seldom changes, so each run of equal cells is read once.
        lengths, runs = cells.rle().struct.unnest()
        run_of = np.repeat(np.arange(len(runs)), lengths.to_numpy())
        if self._doubts_bare:
            bare = (runs.cast(pl.Float64, strict=False).fill_nan(0).fill_null(0) != 0).to_numpy()
            example = f"read as {self.unit} in {quoted(self.name)}"
            notes.count("numbers without a unit, among cells that state theirs", lines[bare[run_of]].tolist(), example)
        numbers = self._plain_numbers(runs)
        values = code_infinities(numbers.to_numpy(writable=True), texts)
        if not len(unread := np.flatnonzero((numbers.is_null() & runs.is_not_null()).to_numpy())):
            return values[run_of]
        written = runs.gather(unread)
        distinct = written.unique(maintain_order=True)
        which = written.cast(pl.Enum(distinct)).to_physical().to_numpy()
        results, troubles = zip(*(self._value(cell, texts) for cell in distinct.to_list()), strict=True)
        values[unread] = np.array(results)[which]
        for trouble in dict.fromkeys(filter(None, troubles)):
            affected = unread[np.array([own == trouble for own in troubles])[which]]
            example = f"{quoted(distinct[troubles.index(trouble)])} in {quoted(self.name)}"
            notes.count(trouble, lines[np.isin(run_of, affected)].tolist(), example)
        return values[run_of]

    def long_words(
        self, channel: str, cells: pl.Series, values: Floats, lines: Ints, texts: dict[float, str], notes: Notes
    ) -> Floats:
        """The `values` that `read` gave for the cells, with a code in place of each word that it rounded."""
        if cells.dtype != pl.String or not len(rows := np.flatnonzero(maybe_rounded(values))):
            return values
        if not self._is_hex:
            # Spares columns of large floats the loop.
            rows = rows[~cells.gather(rows).str.contains("^[^xX]*[eE]").to_numpy()]
        large, seen, limit = cells.gather(rows).to_list(), self._words[channel], self._settings.max_states
        codes, before = {}, len(seen)
        for cell in dict.fromkeys(large):
            if word := long_word(with_decimal_point(cell.strip(), self._mark), 16 if self._is_hex else 10):
                if word in seen or len(seen) < limit:
                    seen.add(word)
                    codes[cell] = text_code(word)
                    texts[codes[cell]] = word
                else:
                    codes[cell] = math.nan
        if before <= MOST_STATES < len(seen):
            notes.say(
                f"warning: {quoted(channel)} has many integers of over 53 bits, which are read as text states; "
                "if it is a clock or a counter, give it a unit such as ns or counts"
            )
        values = values.copy()
        values[rows] = list(map(codes.get, large, values[rows].tolist()))
        notes.count(_past_limit(limit), lines[rows[np.isnan(values[rows])]].tolist(), quoted(channel))
        return values

    def _plain_numbers(self, cells: pl.Series) -> pl.Series:
        """Null for every cell that needs a closer look."""
        if self._is_hex:
            return cells.str.strip_chars().str.to_integer(base=16, strict=False).cast(pl.Float64)
        if self._suffix:
            cells = cells.str.strip_suffix(self._suffix)
        if self._mark == ",":
            cells = cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        return cells.str.strip_chars().cast(pl.Float64, strict=False)

    def _meaning(self, cell: str) -> Cell:
        written = with_decimal_point(cell, self._mark)
        if written is None:
            return Cell(text=cell)
        if self._shortened and (match := QUANTITY.fullmatch(written)) and match[2] in _GRAFANA_POWERS:
            return Cell(scaled(match[1], 1.0, _GRAFANA_POWERS[match[2]]))
        meaning = read_cell(written, self._scale)
        return meaning if meaning.text is None else read_cell(cell)

    def _as_written(self, cell: str, unit: str) -> bool:
        match = QUANTITY.fullmatch(with_decimal_point(cell, self._mark) or "")
        return match is not None and same_scale(match[2], unit)

    def _value(self, cell: str, texts: dict[float, str]) -> tuple[float, str | None]:
        """The cell's number or code, and what the user has to be told about it."""
        stripped = cell.strip()
        if MISSING.fullmatch(stripped):
            return math.nan, None
        if _SPREADSHEET_ERROR.fullmatch(stripped):
            return math.nan, "cells left out, as they hold a spreadsheet error"
        if self._is_hex and _FULL_HEX.fullmatch(stripped):
            # With its top bit set, a word is too large for polars.
            return float(int(stripped, 16)), None
        number, unit, text = self._meaning(stripped)
        if unit:
            self.cell_units[cell] = unit
            if not self._mixed and self.unit and is_unit(self.unit) and not conversion(unit, self.unit):
                return math.nan, "cells left out, as their unit does not fit their column"
            self.unit = self.unit or unit
        if text is None:
            return float(code_infinities(np.array([number]), texts)[0]) if math.isinf(number) else number, None
        if text not in self._states and len(self._states) >= (limit := self._settings.max_states):
            return math.nan, _past_limit(limit)
        self._states.add(text)
        texts[code := text_code(text)] = text
        if self._measured:
            return code, ODD_CELLS
        return code, "cells kept as text states in a column of numeric codes" if self._numeric else None


def _past_limit(limit: int) -> str:
    return f"cells left out, past the limit of {limit:,} distinct states (input.max_states)"


def unit_of_cells(cells: list[str]) -> str | None:
    """A unit that no cell could show by itself: an unknown one, or a letter that hexadecimal has too."""
    ending = trailing_unit(cells)
    return ending if ending and ending not in _GRAFANA_POWERS and (not is_unit(ending) or ending in "ABCFbc") else None


def mostly_numbers(cells: int, states: int) -> bool:
    return states < cells and states <= max(1, cells // 10)


def are_measurements(numbers: Floats) -> bool:
    """Among a few whole numbers, which may be codes, a word is a state; among measurements it is a mistake."""
    distinct = np.unique(numbers[np.abs(numbers) < TEXT_FLOOR])
    return len(distinct) > _FEW_CODES or bool((distinct % 1).any())
