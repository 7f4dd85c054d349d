"""How a table writes its numbers, judged from its first rows: the decimal mark, hexadecimal, and trailing units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase

from groundwatch.config.input import InputSettings
from groundwatch.ingest.cells import QUANTITY, Cell, read_cell
from groundwatch.ingest.errors import InputError, quoted
from groundwatch.ingest.tables.header import Header
from groundwatch.ingest.tables.raw import Chunk

_LEADING_NUMBER = re.compile(r"([+−-]?)([0-9](?:[0-9.,]|['’ \xa0\u202f](?=[0-9]{3}))*+)(?![-/:])(.*)", re.DOTALL)
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SPACED = r"'’ \xa0\u202f"
_WRITTEN_WITH = {
    ".": re.compile(rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[,{_SPACED}][0-9]{{3}})+)(?:\.[0-9]*)?"),
    ",": re.compile(rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[.{_SPACED}][0-9]{{3}})+)(?:,[0-9]+)?"),
}
# JSON has null, so only tables need these. NONE and none are left to be states.
MISSING = re.compile(
    r"None|NaT|\\N|(?i:na|n\.a\.|nil|undefined|missing|no data|#n/a|<na>|<null>|\(null\))|[-–—?]+|\."
    r"|'NaN'"  # COSMOS
)
_RAW_FRAME = re.compile(r"(?i)(?:0x)?(?:[0-9A-F]{2} ?){12,}")
_NEGATIVE = re.compile(r"\(\s*([0-9.,][^()]*?)\s*\)|([0-9.,][0-9.,'’ \xa0\u202f]*?)\s*[-−]")
_HEX = re.compile(r"[0-9A-F]{1,16}|[0-9a-f]{1,16}")


def with_leading_sign(cell: str) -> str:
    """Accounts write a negative number in brackets, or with its sign last.

    >>> [with_leading_sign(cell) for cell in ("(3.25)", "3,25-", "3-5")]
    ['-3.25', '-3,25', '3-5']
    """
    return f"-{match[1] or match[2]}" if (match := _NEGATIVE.fullmatch(cell)) else cell


def with_decimal_point(cell: str, mark: str | None) -> str | None:
    """The cell with its number written plainly; None if it is one like 1,234 and `mark` does not settle it."""
    cell = with_leading_sign(cell)
    if not (match := _LEADING_NUMBER.fullmatch(cell)):
        return cell
    sign, digits, rest = match.groups()
    marks = [own for own, form in _WRITTEN_WITH.items() if form.fullmatch(digits)]
    if not marks:
        return cell
    if len(marks) == 2 and "," in digits and mark is None:
        return None
    own = marks[0] if len(marks) == 1 else mark or "."
    return sign + re.sub(f"[^0-9{own}]", "", digits).replace(",", ".") + rest


def decimal_marks(header: Header, columns: list[int], delimiter: str, settings: InputSettings) -> dict[int, str | None]:
    """For each column: what its own cells show, else what the table's do. None if nothing does."""
    if settings.decimal:
        return dict.fromkeys(columns, settings.decimal)
    joined = {at: "\n".join(header.samples[at]) for at in columns}
    if not any(re.search(r"[0-9],[0-9]|[0-9]\.[0-9]{3}\.[0-9]{3}(?![0-9.])", text) for text in joined.values()):
        fallback = "." if any("." in text for text in joined.values()) else None
        return dict.fromkeys(columns, fallback)
    semicolons = delimiter == ";"
    votes = {at: _votes(header.samples[at]) for at in columns}
    table = sum(votes.values(), Counter())
    # 3.875 is rarely thousands; 3,875 is rarely thousands where semicolons make room for decimal commas.
    commas, points = (
        table[","] + table[",?"] * semicolons,
        table["."] + table[".?"] * (table[","] < 3 * table[".?"] / 4),
    )
    usual = "," if commas > points else "." if points else None
    marks = {}
    for at, own in votes.items():
        only_commas, only_points = own[","] and not own["."] + own[".?"], own["."] and not own[","] + own[",?"]
        if own[".?"] and not own[","] and (table["."] or delimiter not in (";", "\t")):
            only_points = True
        marks[at] = "," if only_commas else "." if only_points else usual
        if own[",?"] and (marks[at] is None or (marks[at] == "." and semicolons and not own["."])):
            raise _ambiguous(header, at, ",")
        if own[".?"] and marks[at] == "." and table[","] and not (only_points or own[","] or table["."]):
            raise _ambiguous(header, at, ".")
    return marks


def _ambiguous(header: Header, column: int, sign: str) -> InputError:
    numbers = ((cell, _LEADING_NUMBER.fullmatch(with_leading_sign(cell))) for cell in header.samples[column])
    example = next(cell for cell, match in numbers if match and sign in match[2] and _EITHER_WAY.fullmatch(match[2]))
    return InputError(
        f"{quoted(example)} in column {quoted(header.names[column])} is ambiguous: "
        f"its {'comma' if sign == ',' else 'point'} may mark decimals or thousands; "
        'settle it with input.decimal = "," or "."'
    )


def _votes(sample: list[str]) -> Counter[str]:
    """How many cells can only have each decimal mark; with `?`, how many like 1,234 hold that sign."""
    votes: Counter[str] = Counter()
    for cell, count in Counter(sample).items():
        if match := _LEADING_NUMBER.fullmatch(with_leading_sign(cell)):
            marks = [mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(match[2])]
            if either := _EITHER_WAY.fullmatch(match[2]):
                votes[either[1] + "?"] += count
            elif len(marks) == 1:
                votes[marks[0]] += count
    return votes


def hex_columns(
    header: Header, columns: list[int], settings: InputSettings, rest: Callable[[], Iterator[Chunk]]
) -> set[int]:
    """The columns of hexadecimal without 0x. The rest of the table is only read for zero-padded digits."""
    if settings.hex_columns is not None:
        names = {at: header.names[at] for at in columns}
        globs = settings.hex_columns
        return {at for at, name in names.items() if any(name == glob or fnmatchcase(name, glob) for glob in globs)}
    candidates = {}
    for at in columns:
        if not (fitting := list(filter(_HEX.fullmatch, header.samples[at]))):
            continue
        others = Counter(header.samples[at]) - Counter(fitting)
        odd = sum(count for cell, count in others.items() if not MISSING.fullmatch(cell) and read_cell(cell) != Cell())
        if odd <= max(1, len(fitting) // 5):
            candidates[at] = fitting
    words = {at: set(re.findall("[a-z]+", header.names[at].lower())) for at in candidates}
    found = {at for at, cells in candidates.items() if "hex" in words[at] or _shows_hex(cells, "raw" in words[at])}
    if any("raw" in words[at] for at in found):
        found |= {at for at in candidates if "raw" in words[at]}
    padded = {at: len(cells[0]) for at, cells in candidates.items() if at not in found and _is_padded(cells)}
    for chunk in rest() if padded else ():
        for at, width in padded.items():
            column = chunk.cells.to_series(at)
            lettered = column.filter(column.str.contains(f"^[0-9A-Fa-f]{{{width}}}$") & column.str.contains("[A-Fa-f]"))
            if lettered.filter(lettered.str.contains("[0-9]")).n_unique() >= 2:
                found.add(at)
        if padded.keys() <= found:
            break
    return found


def holds_raw_frames(sample: list[str]) -> bool:
    """Long runs of bytes in hexadecimal that keep changing. A constant one may be the hash of a build."""
    cells = [cell for cell in sample if cell]
    frames = {cell for cell in cells if _RAW_FRAME.fullmatch(cell)}
    return len(frames) > max(len(cells) / 2, 1)


def _is_padded(cells: list[str]) -> bool:
    return len(set(map(len, cells))) == 1 and len(cells[0]) > 1 and any(cell[0] == "0" for cell in cells)


def _shows_hex(cells: list[str], named_raw: bool) -> bool:
    """One odd cell, the states A and B, the currents 2A and 3A, and 1E5 are not enough."""
    lettered = {cell for cell in cells if not cell.isdigit()}
    mixed = {cell for cell in lettered if not cell.isalpha()}
    if not mixed:
        return False
    if _is_padded(cells) or (named_raw and len(set(map(len, cells))) == 1):
        return True
    if trailing_unit(cells) or all(re.fullmatch("[0-9]+[eE][0-9]+", cell) for cell in mixed):
        return False
    if len(set(map(len, cells))) == 1 and len(cells[0]) % 2 == 0 and len(mixed) >= 2:
        return len(cells[0]) > 2 or len(mixed) > 4 or any(cell[0].isdigit() for cell in cells)
    return len(mixed) >= 3 and any(cell.isdigit() for cell in cells) and len(lettered) >= 0.15 * len(set(cells))


def trailing_unit(cells: list[str]) -> str | None:
    """What follows nearly every number of a column, such as `jiffies`. A lone `3 axis` is a state."""
    matches = [match for cell in set(cells) if (match := QUANTITY.fullmatch(cell.replace(",", ".")))]
    endings = Counter(match[2] for match in matches)
    ending, count = endings.most_common(1)[0] if endings else ("", 0)
    varies = count > 1 or any("." in match[1] for match in matches)
    usable = re.fullmatch(r"[^\W\d_][^,;]{0,19}|[°%].{0,9}", ending) and not re.fullmatch(r"[xX][0-9a-fA-F]+", ending)
    return ending if usable and varies and count >= 0.8 * len(set(cells)) else None
