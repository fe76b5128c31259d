"""What goes into kernels and comes out of them."""

from typing import NamedTuple

import numpy as np

from koopflow import _codes
from koopflow._arrays import AnyArray, BoolArray, FloatArray

MAX_REVOLUTIONS = 100_000
# The z of r1 × r2 counts as zero, and the plane as polar, below this share of its two products.
POLAR_ROUNDING = 2e-15

_WIDTHS = 3, 3, 1, 1, 1, 1, 3  # of the fields of `Problems`


class Problems(NamedTuple):
    """Lambert problems as flat read-only arrays, each with one row for all or one row each."""

    r1: FloatArray
    r2: FloatArray
    tof: FloatArray
    revolutions: FloatArray
    prograde: BoolArray
    long_period: BoolArray
    near: FloatArray  # empty if there is none

    def part(self, start: int, stop: int) -> "Problems":
        fields = zip(self, _WIDTHS, strict=True)
        return Problems._make(f if len(f) <= n else f[start * n : stop * n] for f, n in fields)

    def take(self, rows: AnyArray) -> "Problems":
        fields = zip(self, _WIDTHS, strict=True)
        return Problems._make(f if len(f) <= n else flat(f.reshape(-1, n)[rows]) for f, n in fields)


class Solution(NamedTuple):
    """What a targeter finds, one row per problem. Failed rows hold NaN."""

    v1: FloatArray
    v2: FloatArray
    swept_angle: FloatArray
    error_estimate: FloatArray
    long_period: BoolArray
    status: AnyArray

    @classmethod
    def empty(cls, count: int) -> "Solution":
        """Rows that a kernel is about to fill."""
        new, vector = np.empty, (count, 3)
        return cls(
            new(vector), new(vector), new(count), new(count), new(count, "?"), new(count, "B")
        )

    @classmethod
    def failed(cls, count: int, status: int) -> "Solution":
        solution = cls.empty(count)
        solution.fail(slice(None), status)
        return solution

    @classmethod
    def seeds(cls, v1: FloatArray, swept_angle: FloatArray) -> "Solution":
        """Guesses, for a kernel to correct in place."""
        solution = cls.failed(len(v1), _codes.OK)
        solution.v1[:], solution.swept_angle[:] = v1, swept_angle
        return solution

    @classmethod
    def joined(cls, parts: "list[Solution]") -> "Solution":
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else cls.empty(0)

    def fail(self, rows: AnyArray | slice, status: AnyArray | int) -> None:
        for field in (self.v1, self.v2, self.swept_angle, self.error_estimate):
            field[rows] = np.nan
        self.long_period[rows], self.status[rows] = True, status

    def take(self, rows: AnyArray | slice) -> "Solution":
        return Solution._make([field[rows] for field in self])

    def put(self, rows: AnyArray | slice, source: "Solution") -> None:
        for field, values in zip(self, source, strict=True):
            field[rows] = values


class Starts(NamedTuple):
    """Initial states, with a time or an angle to go, laid out as in `Problems`."""

    r: FloatArray
    v: FloatArray
    length: FloatArray


class Ends(NamedTuple):
    """The fields of an `Arc`, one row per start."""

    r: FloatArray
    v: FloatArray
    tof: FloatArray
    swept_angle: FloatArray
    error_estimate: FloatArray
    status: AnyArray

    @classmethod
    def empty(cls, count: int) -> "Ends":
        new, vector = np.empty, (count, 3)
        return cls(new(vector), new(vector), new(count), new(count), new(count), new(count, "B"))


def flat(rows: AnyArray) -> AnyArray:
    """Rows as kernels read them; a row that was broadcast is not copied out."""
    values = (rows[:1] if len(rows) and not rows.strides[0] else rows).ravel()
    values.setflags(write=False)
    return values
