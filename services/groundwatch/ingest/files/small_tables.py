"""Any small table as rows of text, for files that are not telemetry, such as labels."""

from contextlib import ExitStack
from pathlib import Path

from groundwatch.config.input import InputSettings
from groundwatch.formats.encodings import is_text
from groundwatch.ingest.cells import tidy
from groundwatch.ingest.errors import InputError
from groundwatch.ingest.files.reader import warn
from groundwatch.ingest.notes import Notes, Report
from groundwatch.ingest.sources.discovery import blamed_on, find_sources
from groundwatch.ingest.tables.delimited import DelimitedTable
from groundwatch.ingest.tables.raw import COMMENT, TextRow, is_empty
from groundwatch.ingest.tables.workbook import sheet_names, sheet_rows


def read_rows(path: Path, settings: InputSettings, *, report: Report = warn) -> list[TextRow]:
    """The line and the trimmed cells of each row of a text table, or of a workbook's first sheet.

    Empty rows, comments and Excel's `sep=` line are left out. Titles and the header are rows like any other.
    """
    with ExitStack() as scratch, blamed_on(str(path)):
        source, *others = find_sources(path, settings, scratch, report)
        if others:
            raise InputError("holds several files; name one")
        if source.start().startswith(b"PK\x03\x04"):
            workbook = source.on_disk(scratch)
            rows = [row for name in sheet_names(workbook, settings)[:1] for row in sheet_rows(workbook, name)]
        elif is_text(source.start()):
            rows = list(DelimitedTable(source).rows(Notes(source.name, report)))
        else:
            raise InputError("is neither a text table nor an xlsx workbook")
    filled = (row for row in rows if not is_empty(row) and not COMMENT.match(row.cells[0]))
    return [TextRow(line, list(map(tidy, cells))) for line, cells in filled]
