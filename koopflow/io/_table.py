"""Tables with named columns, as spreadsheets and people save them."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import attrs

from koopflow.errors import FileFormatError
from koopflow.io._numbers import decimal_mark, read_number
from koopflow.io._text import Text, split

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$")


def key(heading: str) -> str:
    """A heading without its letter case, its punctuation or a unit in brackets."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading)).casefold()


def unit(heading: str) -> str:
    """The unit in brackets at the end of a heading, if there is one."""
    return match[1].strip() if (match := _UNIT.search(heading)) else ""


@attrs.frozen(slots=False)
class Table:
    """A header and the rows below it.

    Attributes:
        columns: The position of each known column that the header has.
        required: The columns that every row fills. Their numbers show the decimal mark.
    """

    text: Text
    header_line: int
    delimiter: str
    headings: tuple[str, ...]
    columns: dict[str, int]
    required: tuple[str, ...]

    def rows(self) -> Iterator[tuple[int, dict[str, str], str]]:
        """Each row's line, its cells by column, and what is wrong with its shape, if anything."""
        width, header = len(self.headings), list(self.headings)
        named = max(index for index, heading in enumerate(header) if heading) + 1
        for line, cells in self.text.records(self.delimiter, self.header_line, width):
            if cells is None:
                if not self.text.lines[line - 1].lstrip().startswith("#"):
                    yield line, {}, "A quotation mark is never closed."
            elif any(cells) and cells != header and not _is_comment(cells, named):
                fits = len(cells) >= named and not any(cells[named:])
                found = {name: cells[i] for name, i in self.columns.items() if i < len(cells)}
                yield line, found, "" if fits else self._misfit(len(cells), named)

    def number(self, cell: str, name: str) -> float:
        """The number in a cell of the column `name`."""
        return read_number(cell, name, self._is_decimal)

    def _misfit(self, count: int, width: int) -> str:
        cause = f"The row has {count} cell{'s' * (count != 1)}, but the header has {width}."
        if count > width and self.delimiter == ",":
            return f"{cause} A cell that holds a comma needs quotation marks."
        return cause

    def _is_decimal(self, mark: str) -> bool | None:
        """Whether the mark of 1.234 or 1,234 is decimal: by the other numbers, or by custom."""
        decimal, grouping = self._marks
        if mark in grouping:
            return None if mark in decimal else False
        if mark in decimal:
            return True if len(decimal) == 1 or self.delimiter + mark in (",.", ";,") else None
        customary = mark == ("," if self.delimiter == ";" else ".")
        return True if customary and not decimal else None

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The decimal and the grouping marks of the numbers that can be read in one way only."""
        decimal: set[str] = set()
        grouping: set[str] = set()
        for _, cells, fault in self.rows():
            for cell in () if fault else map(cells.__getitem__, self.required):
                telling = "," in cell or cell.count(".") > ("." in decimal)
                if telling and (mark := decimal_mark(cell)):
                    decimal.add(mark)
                    grouping.update({".", ","}.intersection(cell) - {mark})
        return decimal, grouping


def find_table(text: Text, required: Sequence[str], optional: Sequence[str]) -> Table | None:
    """The table whose header names most of the required columns; None if no line names two."""
    wanted = {key(name) for name in required}
    best, most, place = None, 2, -2
    for index, (line, content) in enumerate(islice(_filled(text), _LINES_ABOVE_HEADER)):
        for delimiter in _DELIMITERS:
            headings = tuple(split(content, delimiter) or ())
            count = len(wanted.intersection(map(key, headings)))
            # A title may list the columns too. The header is the line next to the rows.
            if count > most or (count == most and (best is None or index == place + 1)):
                best, most, place = (line, delimiter, headings), count, index
    if best is None:
        return None
    columns = _columns(best[2], required, optional, f"{text.name}, line {best[0]}")
    return Table(text, *best, columns, tuple(required))


def _filled(text: Text) -> Iterator[tuple[int, str]]:
    """Lines that could be the header. NumPy's savetxt writes it behind a #."""
    for number, line in enumerate(text.lines, start=1):
        if line.strip():
            yield number, re.sub(r"^# +", "", line)


def _is_comment(cells: list[str], width: int) -> bool:
    """An id may begin with # too, but then it is one word, at the start of a full row."""
    first = cells[0]
    return first.startswith("#") and (len(cells) < width or not first[1:2].strip())


def _columns(
    headings: tuple[str, ...], required: Sequence[str], optional: Sequence[str], where: str
) -> dict[str, int]:
    keys = [key(heading) for heading in headings]
    if missing := [name for name in required if key(name) not in keys]:
        raise FileFormatError(
            f"{where}: the header lacks {', '.join(missing)}.",
            f"It must name the columns {', '.join(required)}.",
            value=headings,
            valid=tuple(required),
        )
    known = [name for name in (*required, *optional) if key(name) in keys]
    if repeated := [name for name in known if keys.count(key(name)) > 1]:
        raise FileFormatError(
            f"{where}: the header has more than one column called {repeated[0]}.",
            "Rename or remove all but one.",
            value=headings,
        )
    return {name: keys.index(key(name)) for name in known}
