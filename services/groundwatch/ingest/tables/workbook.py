"""The sheets of an xlsx workbook."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

from groundwatch.config.input import MIB, InputSettings
from groundwatch.ingest.errors import InputError, LimitError
from groundwatch.ingest.sources.discovery import check_unpacked
from groundwatch.ingest.tables.raw import TextRow

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})([0-9]{1,10})["'][^<>]*(?<!/)>""")


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Readers written in Rust may panic on a damaged file, and a panic is no `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"the {what} is damaged or of an unknown kind: {cause}") from None


def sheet_names(path: Path, settings: InputSettings) -> list[str]:
    with refusing_damage("workbook"):
        _check_size(path, settings)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            return [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def sheet_rows(path: Path, name: str) -> list[TextRow]:
    with refusing_damage("workbook"), path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        sheet = workbook.get_sheet_by_name(name)
        first_line = sheet.start[0] + 1 if sheet.start else 1
        return [TextRow(line, list(map(_text, row))) for line, row in enumerate(sheet.to_python(), first_line)]


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        # 3.875 would be open to reading as thousands, in a sheet whose text cells have decimal commas.
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return repr(cell.total_seconds()) if isinstance(cell, timedelta) else str(cell)


def _check_size(path: Path, settings: InputSettings) -> None:
    """A sheet is held as the whole rectangle around its cells, so two cells far apart could fill the memory."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > settings.max_document_bytes:
            raise LimitError(
                "the workbook unpacks to too many bytes", "max_document_bytes", settings.max_document_bytes
            )
        check_unpacked(size, path.stat().st_size, settings)
        for member in archive.infolist():
            height, width, tail = 0, 0, b""
            with archive.open(member) as file:
                while piece := file.read(MIB):
                    if cells := _FILLED_CELL.findall(tail + piece):
                        letters, rows = map(set, zip(*cells, strict=True))
                        height, width = max(height, *map(int, rows)), max(width, *map(_column_number, letters))
                    tail = piece[-200:]
            if height * width > settings.max_block_values:
                raise LimitError("a sheet spans too many cells", "max_block_values", settings.max_block_values)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
