"""The motions that the shooting targeter flies: forces that we integrate, or a user's code."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, TypeAlias, final

import attrs
import numpy as np

from koopflow import Arc, Force, Point, _codes
from koopflow._arrays import BoolArray, FloatArray, IntArray, dot, norm, numbers
from koopflow._kernels.batches import MAX_REVOLUTIONS, Ends
from koopflow.errors import ConvergenceError, DynamicsError, InputError
from koopflow.orbits._collocation import interpolate, rule
from koopflow.orbits._integrate import Stride, strides
from koopflow.orbits._motion import Motion
from koopflow.orbits._problem import is_position

Propagator: TypeAlias = Callable[[FloatArray, FloatArray, float], Any]

_DRIFT = 1e-14  # the integrator's error, as a share of the distance flown
_SCAN = 0.5  # radians between the radii that are asked of a propagator
# A forward difference of order four, in steps of this many radians.
_STEP = 1e-3
_WEIGHTS = np.array([-25, 48, -36, 16, -3]) / 12


@attrs.frozen(eq=False)
class Flown(Motion):
    """A motion that shooting corrects against.

    Attributes:
        flights: How many each transfer took, by its `departures` entry. Being kept here, the
            counts follow a transfer however it is indexed.
    """

    flights: Mapping[bytes, int] = attrs.field(factory=dict, kw_only=True, repr=False)

    def _start(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> tuple[Ends, IntArray]:
        """Ends in which only the arcs of no duration are done, and the rows that are left to do."""
        valid = _can_fly(self.dynamics.body.mu, r, v, tof)
        ends, still = Ends.empty(len(r)), valid & (tof == 0)
        for field in ends[:-1]:
            field[:] = np.nan
        ends.status[:] = np.where(valid, _codes.NOT_CONVERGED, _codes.INVALID_INPUT)
        _arrive(ends, np.flatnonzero(still), r[still], v[still], tof[still], tof[still])
        return ends, np.flatnonzero(valid & ~still)


def departures(r: FloatArray, v: FloatArray, tof: FloatArray) -> list[bytes]:
    """A key for each arc."""
    return [row.tobytes() for row in np.column_stack([r, v, tof])]


@final
@attrs.frozen(eq=False)
class Integrated(Flown):
    """Numerical integration of the dynamics."""

    def fly(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> Arc:
        """Rows that differ only in their time are read off a single flight."""
        ends, rows = self._start(r, v, tof)
        starts = np.column_stack([r, v, np.sign(tof)])[rows]
        starts, flight = np.unique(starts, axis=0, return_inverse=True)
        # Complex numbers sort by their real part, and then by their imaginary part.
        stops = flight.ravel() + 1j * np.abs(tof[rows])
        rows, stops = rows[np.argsort(stops)], np.sort(stops)
        longest = tof[rows[np.searchsorted(stops.real, np.arange(len(starts)), "right") - 1]]
        swept = np.zeros(len(starts))
        for stride in strides(self.dynamics, starts[:, :3], starts[:, 3:6], longest):
            angles = swept[stride.rows, None] + _angles(stride)
            swept[stride.rows] = angles[:, -1]
            step, passed = _passed(stride, stops)
            done = rows[passed]
            share = (tof[done] - stride.start[step]) / (stride.end - stride.start)[step]
            there = [interpolate(values[step], share) for values in (stride.r, stride.v, angles)]
            _arrive(ends, done, there[0], there[1], tof[done], there[2])
        return Arc(*ends)

    def min_radius(
        self, r: FloatArray, v: FloatArray, tof: FloatArray, angle: FloatArray
    ) -> FloatArray:
        lowest = norm(r)
        for stride in strides(self.dynamics, r, v, tof):
            lowest[stride.rows] = np.minimum(lowest[stride.rows], _lowest(stride))
        return lowest


@final
@attrs.frozen(eq=False)
class Propagated(Flown):
    """A user's propagator. It tells no swept angle, and always starts from the departure."""

    dynamics: "Implied"

    def fly(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> Arc:
        ends, rows = self._start(r, v, tof)
        for row in rows:
            try:
                position, velocity = self.dynamics.call(r[row], v[row], tof[row])
            except ConvergenceError:
                continue
            _arrive(ends, row, position, velocity, tof[row], np.nan)
        return Arc(*ends)

    def check(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> FloatArray:
        return self.fly(r, v, tof).r

    def min_radius(
        self, r: FloatArray, v: FloatArray, tof: FloatArray, angle: FloatArray
    ) -> FloatArray:
        return np.array([min(self._low_points(*arc)) for arc in zip(r, v, tof, strict=True)])

    def _low_points(self, r: FloatArray, v: FloatArray, tof: float) -> Iterator[float]:
        """The radius at both ends, and wherever it turns from falling to rising."""
        from scipy.optimize import brentq

        def climb(time: float) -> float:
            return float(dot(*self.dynamics.call(r, v, time)))

        scan, (time, position, velocity) = [(0.0, float(r @ v))], (0.0, r, v)
        while time < tof:
            radian = _radian(self.dynamics.body.mu, position, velocity)
            time = min(time + max(_SCAN * radian, 1e-9 * tof), tof)
            position, velocity = self.dynamics.call(r, v, time)
            scan.append((time, float(dot(position, velocity))))
        yield from (float(norm(r)), float(norm(position)))
        for (before, falling), (after, rising) in pairwise(scan):
            if falling < 0 < rising:
                turn = brentq(climb, before, after, xtol=1e-7 * (after - before))
                yield float(norm(self.dynamics.call(r, v, turn)[0]))


@final
@attrs.frozen
class Implied(Force):
    """The force that a propagator implies, as it is at the time of departure."""

    propagator: Propagator

    def acceleration(self, point: Point) -> FloatArray:
        """The rate at which the propagator changes the velocity, less the point mass's share."""
        total = np.zeros(point.position.shape)
        for row, (r, v) in enumerate(zip(point.position, point.velocity, strict=True)):
            if np.isfinite([r, v]).all():
                step = _STEP * _radian(self.body.mu, r, v)
                total[row] = _WEIGHTS @ [self.call(r, v, k * step)[1] for k in range(5)] / step
        return np.asarray(total + self.body.mu * point.radial / point.radius**2)

    def call(self, r: FloatArray, v: FloatArray, tof: float) -> tuple[FloatArray, FloatArray]:
        """The propagator's answer, checked."""
        if tof == 0:
            return r, v
        given = f"for r = {r.tolist()}, v = {v.tolist()}, tof = {tof:.10g}"
        give_up = "To give up on one arc only, raise kf.ConvergenceError."
        try:
            returned = self.propagator(r.copy(), v.copy(), float(tof))
        except ConvergenceError:
            raise
        except Exception as error:
            raise DynamicsError(
                f"The propagator raised {error!r} {given}.",
                f"It is called as propagator(r, v, tof), with one state. {give_up}",
            ) from error
        state = _as_state(returned)
        if state is None:
            raise DynamicsError(
                f"The propagator returned the wrong shape or type: {returned!r:.80}.",
                "Return (r, v), two vectors of three plain numbers in the body's units.",
                value=returned,
                valid=(2, 3),
            )
        if not (is_position(state[0]) and np.isfinite(state).all()):
            raise DynamicsError(
                f"The propagator returned NaN, infinity or the centre {given}.",
                give_up,
                value=returned,
            )
        return state[0], state[1]


def _as_state(returned: Any) -> FloatArray | None:
    try:
        state = np.array([numbers(vector, "state") for vector in returned])
    except (InputError, TypeError, ValueError):
        return None
    return state if state.shape == (2, 3) else None


def _can_fly(mu: float, r: FloatArray, v: FloatArray, tof: FloatArray) -> BoolArray:
    with np.errstate(all="ignore"):
        mean_motion = np.sqrt(mu * np.maximum(2 / norm(r) - dot(v, v) / mu, 0) ** 3)
        short = mean_motion * np.abs(tof) <= 2 * np.pi * MAX_REVOLUTIONS
    return np.asarray(is_position(r) & np.isfinite(v).all(axis=1) & short)


def _arrive(ends: Ends, rows: Any, r: FloatArray, v: FloatArray, tof: Any, angle: Any) -> None:
    error = _DRIFT * (norm(r) + norm(v) * np.abs(tof))
    for field, values in zip(ends, (r, v, tof, angle, error, _codes.OK), strict=True):
        field[rows] = values


def _radian(mu: float, r: FloatArray, v: FloatArray) -> float:
    """The time in which the position can change by about its own length."""
    return float(norm(r) / np.maximum(norm(v), np.sqrt(mu / norm(r))))


def _angles(stride: Stride) -> FloatArray:
    """The integral of h/r² from the start of the step to each node."""
    rate = norm(np.cross(stride.r, stride.v)) / dot(stride.r, stride.r)
    return np.asarray((stride.end - stride.start)[:, None] * (rate @ rule().once.T))


def _passed(stride: Stride, stops: Any) -> tuple[IntArray, IntArray]:
    """For each stop within the stride: the step that holds it, and its place among the stops."""
    first, last = (
        np.searchsorted(stops, stride.rows + 1j * np.abs(time), "right")
        for time in (stride.start, stride.end)
    )
    step = np.repeat(np.arange(len(first)), last - first)
    return step, first[step] + np.arange(len(step)) - np.searchsorted(step, step)


def _lowest(stride: Stride) -> FloatArray:
    """The lowest radius of each step: at a node, or where r·v turns positive between two."""
    nodes, climb, lowest = rule().nodes, dot(stride.r, stride.v), norm(stride.r).min(axis=1)
    step, node = np.nonzero((climb[:, :-1] < 0) & (climb[:, 1:] > 0))
    slope = (climb[step, node + 1] - climb[step, node]) / np.diff(nodes)[node]
    share = nodes[node]
    for _ in range(3):
        share = share - interpolate(climb[step], share) / slope
        share = np.clip(share, nodes[node], nodes[node + 1])
    np.minimum.at(lowest, step, norm(interpolate(stride.r[step], share)))
    return np.asarray(lowest)
