"""Numbers as people write them: with either decimal mark, and with groups of thousands."""

import re
from collections.abc import Callable

from koopflow.errors import FileFormatError

# 1.234 and 1,234 are each either a little over one or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
# Typeset minus signs, spaces and apostrophes; D, the exponent letter of Fortran; and the
# full-width forms of East Asian keyboards.
_PLAIN = str.maketrans("−–\u202f\u2009’EDd０１２３４５６７８９．，－＋", "--  'eee0123456789.,-+")


def read_number(cell: str, name: str, is_decimal: Callable[[str], bool | None]) -> float:
    """The number in the cell of the column `name`.

    `is_decimal` is asked about "." or "," only where the cell alone cannot tell. If it answers
    None, the cell is refused.
    """
    if cell[-4:-3] not in (".", ",") and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = cell.translate(_PLAIN)
    mark = decimal_mark(text) or "."
    if _AMBIGUOUS.fullmatch(text):
        written = text[-4]
        if (decimal := is_decimal(written)) is None:
            small, large = text.replace(",", "."), text.replace(written, "")
            raise FileFormatError(
                f"{name} is {cell!r}, which could mean {float(small):g} or {large}.",
                "Write it with no thousands separator, or with one more decimal.",
                value=cell,
            )
        return float(text.replace(written, "." if decimal else ""))
    if not _FORMS[mark].fullmatch(text):
        cause = f"{name} is {cell!r:.40}, which is not a number." if cell else f"{name} is empty."
        raise FileFormatError(cause, value=cell)
    return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(mark, "."))


def decimal_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number under one convention and not under the other."""
    text = cell.translate(_PLAIN)
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None
