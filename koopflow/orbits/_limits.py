"""What flight times allow which revolution counts, for unperturbed motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import FloatArray, IntArray, norm
from koopflow._threads import in_blocks
from koopflow.orbits._body import Body
from koopflow.orbits._problem import Problem

_BLOCK = 4096


def least_time(
    body: Body, r1: ArrayLike, r2: ArrayLike, revolutions: ArrayLike, prograde: ArrayLike
) -> FloatArray:
    """The least flight time of each count: 0 for none, infinite if no time will do."""
    from koopflow._kernels.conic_lambert import least_times

    problem = Problem(r1, r2, 1.0, revolutions=revolutions, prograde=prograde)
    problems, times = problem._for_kernels(), np.empty(math.prod(problem.shape))
    in_blocks(lambda *rows: least_times(body.mu, problems, times, *rows), len(times), _BLOCK)
    return times.reshape(problem.shape)


def most_revolutions(
    body: Body, r1: FloatArray, r2: FloatArray, tof: FloatArray, prograde: ArrayLike
) -> IntArray:
    """The largest count whose least time is within `tof`.

    With P the period of the least-energy ellipse, that time is between N P and (N + 1) P.
    """
    axis = (norm(r1) + norm(r2) + norm(r2 - r1)) / 4
    bound = np.floor(np.minimum(tof / (2 * np.pi * np.sqrt(axis**3 / body.mu)), 2.0**53))
    least = least_time(body, r1, r2, bound, prograde)
    return np.where(np.isinf(least), 0, bound - (least > tof)).astype(np.int64)
