"""Catalogues: reading one in any format, and finding an object in it."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import overload

import attrs

from koopflow.errors import FileFormatError, InputError, KoopflowWarning
from koopflow.io import _omm, _tle
from koopflow.io._object import CatalogueObject
from koopflow.io._table import find_table
from koopflow.io._text import Text, printable, read_text

_LISTED = 8
_FORMATS = "Give two- or three-line element sets, or OMM as CSV or JSON."


def _objects(objects: Iterable[CatalogueObject]) -> tuple[CatalogueObject, ...]:
    return tuple(objects)


@attrs.frozen(repr=False)
class Catalogue(Sequence[CatalogueObject]):
    """A sequence of objects. Indexing is by position; `find` is by number or name."""

    _objects: tuple[CatalogueObject, ...] = attrs.field(converter=_objects)

    def find(self, id_or_name: int | str) -> CatalogueObject:
        """The object with this catalogue number (in digits or Alpha-5), or else this name.

        Letter case and extra spaces do not matter. The error for a name that is unknown, or that
        several objects share, lists the candidates.
        """
        text = printable(str(id_or_name))
        number, name = _omm.catalogue_number(text), text.casefold()
        found = [item for item in self if item.number == number] or [
            item for item in self if name and name in (item.name.casefold(), str(item).casefold())
        ]
        if len(found) == 1:
            return found[0]
        if found:
            cause = f"{len(found)} objects are called {text!r:.60}."
            remedy = f"Give the catalogue number of one: {_listed([o.number for o in found])}."
        else:
            cause = f"The catalogue has no object {text!r:.60}."
            found = self._similar(name, number)
            remedy = f"Did you mean {_listed(found)}?" if found else f"It has {_listed(self)}."
        raise InputError(cause, remedy, value=id_or_name, valid=[o.number for o in found or self])

    @overload
    def __getitem__(self, index: int) -> CatalogueObject: ...
    @overload
    def __getitem__(self, index: slice) -> "Catalogue": ...
    def __getitem__(self, index: int | slice) -> "CatalogueObject | Catalogue":
        return Catalogue(self._objects[index]) if isinstance(index, slice) else self._objects[index]

    def __iter__(self) -> Iterator[CatalogueObject]:
        return iter(self._objects)

    def __len__(self) -> int:
        return len(self._objects)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self)} objects>"

    def _similar(self, name: str, number: int | None) -> list[CatalogueObject]:
        if number is not None:
            return sorted(self, key=lambda item: abs(item.number - number))[:3]
        close = get_close_matches(name, {item.name.casefold() for item in self})
        containing = [item for item in self if name and name in item.name.casefold()]
        return containing or [item for item in self if item.name and item.name.casefold() in close]


def read_catalogue(path: str | os.PathLike[str], *, encoding: str | None = None) -> Catalogue:
    """The objects in a file of two- or three-line element sets, or of OMM as CSV or JSON.

    The format is told from the content. A damaged record is skipped, with a warning that gives
    its line. Of several element sets for one object, the latest is kept. UTF-8, UTF-16 and
    UTF-32 are recognised; `encoding` is for names in a legacy code page.

    Raises:
        FileFormatError: If the file holds no usable element set.
    """
    text = read_text(path, encoding)
    objects, faults = [], []
    for line, record in _records(text):
        if isinstance(record, str):
            faults.append(f"line {line}: {record}")
        else:
            objects.append(record)
    if not objects and faults:
        raise FileFormatError(f"{text.name} holds no usable element set; {faults[0]}")
    if not objects:
        raise FileFormatError(f"{text.name} holds no element set.", _FORMATS)
    for fault in faults:
        warnings.warn(f"{text.name}, {fault} The record is skipped.", KoopflowWarning, stacklevel=2)
    return Catalogue(_latest(objects, text.name))


def _records(text: Text) -> Iterable[tuple[int, CatalogueObject | str]]:
    start = "\n".join(line for line in text.lines[:100] if not line.lstrip().startswith("//"))
    if re.match(r"\s*(\{|\[\s*([{\]]|$))", start):
        return _omm.read_omm_json(text)
    if re.match(r"\s*(<[?!a-z]|CCSDS_OMM_VERS\s*=)", start, re.IGNORECASE):
        kind = "XML or a web page" if start.lstrip().startswith("<") else "OMM as keywords (KVN)"
        raise FileFormatError(f"{text.name} is {kind}.", _FORMATS)
    if _tle.has_element_lines(text):
        return _tle.read_tle(text)
    if table := find_table(text, _omm.REQUIRED, _omm.OPTIONAL):
        return _omm.read_omm_csv(table)
    first = next((line for _, line in text.numbered()), "")
    raise FileFormatError(f"{text.name} is not a catalogue: it begins {first!r:.50}.", _FORMATS)


def _latest(objects: list[CatalogueObject], source: str) -> Iterable[CatalogueObject]:
    """One set for each number, in the order of first appearance. A tie goes to the later one."""
    kept: dict[int, CatalogueObject] = {}
    repeated: dict[int, None] = {}
    for item in objects:
        other = kept.setdefault(item.number, item)
        if (other.epoch, other._elements) != (item.epoch, item._elements):
            repeated[item.number] = None
            kept[item.number] = max(item, other, key=lambda candidate: candidate.epoch)
    if repeated:
        warnings.warn(
            f"{source} has several element sets for {_listed(list(repeated))}. The one with the "
            "latest epoch is used.",
            KoopflowWarning,
            stacklevel=3,
        )
    return kept.values()


def _listed(items: Sequence[object]) -> str:
    shown = ", ".join(map(str, items[:_LISTED])) or "no objects"
    return shown if len(items) <= _LISTED else f"{shown} and {len(items) - _LISTED:,} more"
