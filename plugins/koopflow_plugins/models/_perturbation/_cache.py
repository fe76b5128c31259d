"""Series as plain arrays, and the cache of them on disk."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from koopflow import Polynomial, polynomial
from koopflow._arrays import AnyArray
from koopflow._files import cache_folder, replacing
from koopflow_plugins.models._perturbation._normal_form import Series
from koopflow_plugins.models._perturbation._setting import Setting


def cached_series(setting: Setting, order: int) -> Series:
    """The series from the cache, or built and put there. No fault of the cache is an error."""
    if not setting.rates:
        return setting.series(order)
    key = hashlib.sha256(f"{_sources()} {setting.digest()} {order}".encode()).hexdigest()
    path = cache_folder() / f"series-{key[:32]}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if stored["key"] == key:
            return from_arrays(stored)
    series = setting.series(order)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            np.savez(scratch, allow_pickle=False, key=key, **to_arrays(series))
    return series


def to_arrays(series: Series) -> dict[str, AnyArray]:
    """For each part: the number of terms by order and mode, and all the terms end to end."""
    arrays = {}
    for name, fields in series._asdict().items():
        components = [component for field in fields for component in field]
        counts = [[len(component.coefficients) for component in field] for field in fields]
        arrays[f"{name}_counts"] = np.array(counts)
        arrays[f"{name}_exponents"] = np.vstack([c.exponents for c in components]).astype(np.uint16)
        arrays[f"{name}_coefficients"] = np.hstack([c.coefficients for c in components]).astype(
            complex
        )
    return arrays


def from_arrays(arrays: Mapping[str, AnyArray]) -> Series:
    """The reverse of `to_arrays`."""
    parts = []
    for name in Series._fields:
        counts, exponents = arrays[f"{name}_counts"], arrays[f"{name}_exponents"].astype(np.int64)
        coefficients, (orders, size) = arrays[f"{name}_coefficients"], counts.shape
        if exponents.shape != (counts.sum(), size) or coefficients.shape != (counts.sum(),):
            raise ValueError(f"the terms of {name} do not match their counts")
        cuts = np.cumsum(counts)[:-1]
        components = list(map(Polynomial, np.split(exponents, cuts), np.split(coefficients, cuts)))
        parts.append([components[n * size : (n + 1) * size] for n in range(orders)])
    return Series(*parts)


@cache
def _sources() -> str:
    """The code that builds a series is part of what determines it."""
    folders = Path(__file__).parent, Path(polynomial.__file__).parent
    paths = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
