"""The cache of series on disk."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from koopflow import polynomial
from koopflow._files import cache_folder, replacing
from koopflow_plugins.models._perturbation._normal_form import Series
from koopflow_plugins.models._perturbation._packing import pack_series, unpack_series
from koopflow_plugins.models._perturbation._setting import Setting


def cached_series(setting: Setting, order: int) -> Series:
    """The series from the cache, or built and put there. No fault of the cache is an error."""
    if not setting.rates:
        return setting.series(order)
    key = hashlib.sha256(f"{_sources()} {setting.digest()} {order}".encode()).hexdigest()
    path = cache_folder() / f"series-{key[:32]}.npz"
    with suppress(Exception), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        if stored["key"] == key:
            return unpack_series(stored, setting.algebra.size)
    series = setting.series(order)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            np.savez(
                scratch, allow_pickle=False, key=key, **pack_series(series, setting.algebra.size)
            )
    return series


@cache
def _sources() -> str:
    """The code that builds a series is part of what determines it."""
    folders = Path(__file__).parent, Path(polynomial.__file__).parent
    paths = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
