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
    """

    text: Text
    header_line: int
    delimiter: str
    headings: tuple[str, ...]
    columns: dict[str, int]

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
        """Whether this is the file's decimal mark: by its other numbers, else by its delimiter."""
        if len(self._marks) == 1 and (mark in self._marks or self.delimiter != ","):
            return mark in self._marks
        if mark == "," and self._marks == {"."}:
            return False
        if self.delimiter == ",":
            return True if mark == "." and self._marks != {","} else None
        usual = "," if self.delimiter == ";" else "."
        return True if mark == usual and not self._marks else None

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the numbers that can be read in one way only."""
        marks: set[str | None] = set()
        for _, cells, fault in self.rows():
            for name, cell in cells.items():
                new = any(mark in cell for mark in ".," if mark not in marks)
                if new and not fault and name not in _LABELS:
                    marks.add(decimal_mark(cell))
        return {mark for mark in marks if mark}


_LABELS = ("id", "OBJECT_NAME")


def find_table(text: Text, required: Sequence[str], optional: Sequence[str]) -> Table | None:
    """The table whose header names most of the required columns; None if no line names two."""
    wanted = {key(name) for name in required}
    best, most = None, 1
    for line, content in islice(_filled(text), _LINES_ABOVE_HEADER):
        for delimiter in _DELIMITERS:
            headings = split(content, delimiter) or []
            if (count := len(wanted.intersection(map(key, headings)))) > most or (
                # A title may list the columns too, but the header is the one next to the rows.
                count == len(wanted) and best and best[0] < line and best[1] == " "
            ):
                best, most = (line, delimiter, tuple(headings)), count
    if best is None:
        return None
    where = f"{text.name}, line {best[0]}"
    return Table(text, *best, _columns(best[2], required, optional, where))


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
