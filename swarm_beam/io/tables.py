"""Tables of positions, whatever their separator, comments, title rows and decimal mark."""

import csv
import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from swarm_beam.errors import InputError
from swarm_beam.io.columns import Columns, is_unit, read_headings
from swarm_beam.io.files import check_decoded
from swarm_beam.io.numerals import decimal_mark, parse_number

_SEPARATORS = "\t;,| "
_COMMENT = re.compile(r'\s*"?(?!#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!))(#|%|//|```)+')  # Not a cell's error.
_RULE = re.compile(r"[-=+|:;,\s]*")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^\s\d]+[)\]])?)')  # A unit in brackets stays with its heading.
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "average", "mean"}
_FORMULA = "=+\\-@\uff1d\uff0b\uff0d\uff20"
_STRANGE = re.compile(rf"""^$|^['"\s]|\s$|\s#\s|\ufffd|;[\s"]*[{_FORMULA}]""")
_HEAD_LINES, _SAMPLE_ROWS, _LONGEST_LINE = 1000, 2000, 100_000
_ADD_HEADINGS = "head the columns with x, y, z or E, N, U or lat, lon, alt"


class Row(NamedTuple):
    """A line's number, from 1, and its cells."""

    line: int
    cells: list[str]


class Table:
    """The rows of a text under their headings. Without headings, rows are ``x y z`` or ``name x y z``."""

    def __init__(self, text: str) -> None:
        self._text = text
        head = [line[:_LONGEST_LINE] for line in itertools.islice(self._lines(), _HEAD_LINES)]
        if not any(map(_is_content, head)):
            raise InputError("has no rows; give a table with a position in each")
        self._skipped, self._separator, self._headings, self.columns = _headed(head) or _bare(head)
        sample = [row.cells for row in itertools.islice(self.rows(), _SAMPLE_ROWS)]
        numeric = {*self.columns.position, self.columns.time}
        texts = [cells[i] for cells in sample for i in numeric if i is not None and ":" not in cells[i]]
        self._mark = decimal_mark(texts)
        if self._mark is None and self._separator == ";" and not any("." in text for text in texts):
            self._mark = ","  # Which is why the separator is a semicolon.
        if self.columns.name is None:
            self.columns = replace(self.columns, name=_column_of_names(sample, numeric))

    def _lines(self) -> Iterator[str]:
        return (match[0] for match in re.finditer(r".*\n|.+", self._text))

    def rows(self) -> Iterator[Row]:
        """The rows of data, each with a cell for every heading."""
        width, number = self.columns.width, 0
        needed = 1 + max(*self.columns.position, self.columns.name or 0, self.columns.time or 0)
        lines = itertools.islice(enumerate(self._lines(), 1), self._skipped, None)
        for number, line in lines:
            if not _is_content(line):
                continue
            while line.count('"') % 2 and _opens_a_quote(line, self._separator):
                if len(line) > _LONGEST_LINE or not (more := next(lines, None)):
                    raise InputError(f"line {number} opens a quotation that is never closed; close it")
                line += more[1]
            cells = _split(line, self._separator)
            if len(cells) != width and self._separator == "\t" and len(spaced := _split(line, " ")) == width:
                cells = spaced  # Tabs that line the columns up.
            if not any(cells) or cells == self._headings:
                continue
            if len(cells) < (width if self._separator == " " else needed) or any(cells[width:]):
                hint = "quote any decimal comma" if self._separator == "," and len(cells) > width else "mend it"
                raise InputError(f"line {number} has {len(cells)} cells, and the table has {width} columns; {hint}")
            yield Row(number, cells + [""] * (width - len(cells)))

    def number(self, row: Row, column: int) -> float:
        """A cell's number; NaN if it is empty or says that there is none."""
        text = row.cells[column]
        try:
            if self._mark != "," and text[-1:].isdigit() and "," not in text and text.isascii() and " " not in text:
                return float(text.replace("'", ""))
            if text.lower() in _MISSING:
                return math.nan
            return parse_number(text.rstrip("\N{DEGREE SIGN}"), self._mark)
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from error
        except ValueError:
            check_decoded(f"line {row.line}", text)
            heading = self._headings[column] if self._headings else f"column {column + 1}"
            raise InputError(f"line {row.line}: {heading} is {text[:40]!r}; give a number") from None

    def position(self, row: Row) -> list[float]:
        """A row's three coordinates, in metres and degrees."""
        return [
            self.number(row, i) * scale for i, scale in zip(self.columns.position, self.columns.scales, strict=True)
        ]

    def name(self, row: Row) -> str | None:
        """A row's name as it was before `name_cell`, or None if the table has no names."""
        if self.columns.name is None:
            return None
        if not (text := row.cells[self.columns.name]):
            raise InputError(f"line {row.line} has no name; give each row one")
        if text.lower().rstrip(":") in _SUMMARIES:
            raise InputError(f"line {row.line} is a {text!r} row, not a drone; remove it")
        if not text.isascii():
            check_decoded(f"line {row.line}", text)
        if text[0] != "'":
            return text
        try:
            return str(json.loads(text[1:])) if text[1:2] == '"' else re.sub(f"^'(?=[{_FORMULA}])", "", text)
        except ValueError:
            return text


def name_cell(name: str) -> str:
    """A name as a cell that no spreadsheet takes for a formula, whichever separator it splits at.

    An apostrophe goes before a name that starts as a formula does. One with stranger things in it
    follows the apostrophe as a JSON string.
    """
    if _STRANGE.search(name) or not name.isprintable() or name.lower().rstrip(":") in _SUMMARIES:
        return "'" + json.dumps(name).replace(";", "\\u003b")
    return f"'{name}" if re.match(f"[{_FORMULA}]", name) else name


def _is_content(line: str) -> bool:
    return line[0].isalnum() or not (_COMMENT.match(line) or _RULE.fullmatch(line))


def _opens_a_quote(line: str, separator: str) -> bool:
    return separator != " " and re.search(f'(^|[{separator}]) *"([^"]|"")*$', line) is not None


def _split(line: str, separator: str) -> list[str]:
    if " #" in line and '"' not in line:
        line = re.sub(r"(?<=\d)\s+#\s.*", "", line)  # A remark after the last number.
    if separator == " ":
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[-+\N{MINUS SIGN}]?[.,]?\d[\d.,]*(e[-+]?\d+)?", text, re.IGNORECASE) is not None


def _headed(head: list[str]) -> tuple[int, str, list[str], Columns] | None:
    """The last row of headings before the data. It may be a comment, and a title may read like one."""
    found = None
    for number, line in enumerate(head, 1):
        commented = not _is_content(line)
        for separator in _SEPARATORS:
            headings = _split(line, separator)
            if commented and headings and (mark := _COMMENT.match(headings[0])):
                headings[0] = headings[0][mark.end() :].strip()
                headings = headings[1:] if separator == " " and not headings[0] else headings
            if columns := read_headings(headings):
                if not (commented and found and _is_content(head[found[0] - 1])):
                    found = number, separator, headings, columns
                break
        else:
            if found and not commented:
                if with_units := _with_units(found[2], _split(line, found[1])):
                    return number, found[1], found[2], with_units
                if found[1] != " " and found[1] not in line and (other := _bare_row(line)):  # As NumPy writes them.
                    return found[0], other[0], found[2], found[3]
                return found
    return found


def _with_units(headings: list[str], cells: list[str]) -> Columns | None:
    """The columns, if the row under the headings is one of units."""
    if len(cells) != len(headings) or not any(map(is_unit, cells)) or any(map(_is_number, cells)):
        return None
    return read_headings(headings, cells)


def _bare_row(line: str) -> tuple[str, list[str]] | None:
    """The separator and the cells of a line that has three numbers or more."""
    for separator in _SEPARATORS:
        cells = _split(line.rstrip().rstrip(separator), separator)
        if sum(map(_is_number, cells)) >= 3:
            return separator, cells
    return None


def _bare(head: list[str]) -> tuple[int, str, list[str], Columns]:
    titles: list[str] = []
    for skipped, line in enumerate(head):
        if not _is_content(line):
            continue
        if (row := _bare_row(line)) is None:
            titles.append(line)
            continue
        separator, cells = row
        named = len(cells) == 4 and not _is_number(cells[0])
        above = [[cell for cell in _split(title, separator) if cell] for title in titles]
        if len(cells) - named != 3 or any(len(row) == len(cells) or any(map(_is_number, row[:1])) for row in above):
            # A line above may be headings that are not understood, or a row with a slip in it.
            first = head.index(titles[-1]) if titles else skipped
            raise InputError(f"line {first + 1} is neither three coordinates nor known headings; {_ADD_HEADINGS}")
        return skipped, separator, [], Columns(len(cells), (named + 0, named + 1, named + 2), name=0 if named else None)
    raise InputError(f"has no row with three coordinates; {_ADD_HEADINGS}")


def _column_of_names(sample: list[list[str]], numeric: set[int | None]) -> int | None:
    """The first column, if it holds words and no heading says where the names are."""
    is_words = 0 not in numeric and all(
        cells[0] and not _is_number(cells[0]) and ":" not in cells[0] for cells in sample
    )
    return 0 if is_words else None
