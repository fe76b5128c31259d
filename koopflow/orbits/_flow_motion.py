"""Cartesian motion from any model that can move its elements through an angle."""

from collections.abc import Callable, Iterator
from functools import cached_property

import attrs
import numpy as np

from koopflow import _codes
from koopflow._arrays import AnyArray, FloatArray, IntArray, as_rows, common_shape, norm
from koopflow._flows import isolated, nearly_inside
from koopflow._kernels.batches import Ends
from koopflow.errors import InputError
from koopflow.orbits._arc import Arc
from koopflow.orbits._body import Body
from koopflow.orbits._defect import LinearPart, position_error
from koopflow.orbits._motion import KoopmanMotion
from koopflow.orbits._panels import LONGEST_PANEL, Advance, Panels, cover, time_rate
from koopflow.orbits._problem import is_position
from koopflow.registry import create

LONGEST_ANGLE = 2 * np.pi * 10_000

_PANELS_AT_ONCE = 4096
_MAX_STEPS = 80
_SETTLED = 1e-8  # A Newton step this small leaves an error of its square.
_USELESS = 0.1  # an error estimate, against the radius, at which a row counts as failed


@attrs.frozen(eq=False)
class FlowMotion(KoopmanMotion):
    """The time is the Gauss quadrature of r²/h along the model's solution.

    Attributes:
        advance: The model's flow.
        longest: The largest angle that an arc may sweep.
        judged: Whether arcs get an error estimate. Differences have no use for one.
    """

    advance: Advance
    longest: float
    judged: bool = attrs.field(default=True, kw_only=True)

    def sweep(self, r: FloatArray, v: FloatArray, angle: FloatArray) -> Arc:
        with np.errstate(all="ignore"):
            return Arc(*self._sweep(*self._elements(r, v, angle), angle))

    def fly(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> Arc:
        with np.errstate(all="ignore"):
            states, codes = self._elements(r, v, tof)
            angle = conic_angle(self.dynamics.body, r, v, tof)
            for rows in self._blocks(codes, angle):
                angle[rows], codes[rows] = self._find_angle(states[rows], tof[rows], angle[rows])
            end = self._sweep(states, codes, angle)
            # The last bit of a long angle is a visible time.
            late = (tof - end.tof)[:, None]
            gravity = -self.dynamics.body.mu * end.r / norm(end.r)[:, None] ** 3
            time = np.where(end.status == _codes.OK, tof, np.nan)
            return Arc(*end._replace(r=end.r + late * end.v, v=end.v + late * gravity, tof=time))

    def min_radius(
        self, r: FloatArray, v: FloatArray, tof: FloatArray, angle: FloatArray
    ) -> FloatArray:
        lowest = np.full(len(r), np.nan)
        with np.errstate(all="ignore"):
            states, codes = self._elements(r, v, angle)
            for rows in self._blocks(codes, angle):
                panels, _ = self._cover(states[rows], angle[rows])
                np.fmin.at(lowest, rows[panels.arc], panels.lowest_radii())
        return np.asarray(np.minimum(lowest, norm(r)))

    def explain(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> None:
        """Raise for the faults that a status is too coarse to name. The arguments broadcast."""
        shape = common_shape(r=r.shape[:-1], v=v.shape[:-1], tof=tof.shape)
        r, v, tof = as_rows(r, shape, (3,)), as_rows(v, shape, (3,)), as_rows(tof, shape)
        with np.errstate(all="ignore"):
            codes = self._elements(r, v, tof)[1]
        if np.any(codes == _codes.INVALID_INPUT):
            return
        self.dynamics.to_elements(r, v)
        if np.any(
            overlong := ~(np.abs(conic_angle(self.dynamics.body, r, v, tof)) <= self.longest)
        ):
            most = int(self.longest / (2 * np.pi))
            raise InputError(
                f"tof is {tof[overlong][0]:g}, and this model takes at most {most:,} revolutions.",
                'Use a shorter time, or the "perturbation" model on the regular elements.',
                value=float(tof[overlong][0]),
                valid=(0, most),
            ) from None

    def _differentiate(
        self,
        move: Callable[[FloatArray, FloatArray, FloatArray], Arc],
        r: FloatArray,
        v: FloatArray,
        length: FloatArray,
    ) -> FloatArray:
        """The neighbours of an arc on a face of the box may lie just outside it."""
        free = attrs.evolve(self, box=None, judged=False)
        method = free.fly if move == self.fly else free.sweep
        return super()._differentiate(method, r, v, length)

    @cached_property
    def _linear_part(self) -> LinearPart:
        return LinearPart.of(self.dynamics)

    def _elements(
        self, r: FloatArray, v: FloatArray, length: FloatArray
    ) -> tuple[FloatArray, AnyArray]:
        """The state and the status with which each arc starts."""
        valid = is_position(r) & np.isfinite(v).all(axis=1) & np.isfinite(length)
        radial = norm(np.cross(r, v)) == 0
        codes = np.select([~valid, radial], [_codes.INVALID_INPUT, _codes.SERIES_DIVERGED])
        states = np.full((len(r), len(self.dynamics.variables)), np.nan)
        rows = codes == _codes.OK
        states[rows], _ = isolated(self.dynamics.to_elements, states.shape[1:], r[rows], v[rows])
        inside = np.isfinite(states).all(axis=1)
        if self.box:
            inside &= nearly_inside(self.box, states, moved=False)
        return states, np.where(rows & ~inside, _codes.OUTSIDE_BOX, codes).astype(np.uint8)

    def _blocks(self, codes: AnyArray, angle: FloatArray) -> Iterator[IntArray]:
        """The rows that are still good, in lots that bound the memory. Overlong ones fail here."""
        too_long = ~(np.abs(angle) <= self.longest)
        codes[too_long & (codes == _codes.OK)] = _codes.INVALID_INPUT
        rows = np.flatnonzero(codes == _codes.OK)
        lot = np.cumsum(1 + np.abs(angle[rows]) // LONGEST_PANEL) // _PANELS_AT_ONCE
        return filter(len, np.split(rows, np.flatnonzero(np.diff(lot)) + 1))

    def _cover(self, states: FloatArray, angle: FloatArray) -> tuple[Panels, AnyArray]:
        def advance(starts: FloatArray, angles: FloatArray) -> tuple[FloatArray, AnyArray]:
            moved, codes = self.advance(starts, angles)
            if self.box:
                left = ~nearly_inside(self.box, moved, moved=True).all(axis=1)
                codes = np.where(left & (codes == _codes.OK), _codes.OUTSIDE_BOX, codes)
            return moved, codes

        return cover(self.dynamics, advance, states, np.zeros(len(angle)), angle)

    def _sweep(self, states: FloatArray, codes: AnyArray, angle: FloatArray) -> Ends:
        ends = Ends.empty(len(states))
        ends.swept_angle[:], ends.error_estimate[:] = angle, 0.0
        for rows in self._blocks(codes, angle):
            panels, codes[rows] = self._cover(states[rows], angle[rows])
            if not len(panels.arc):
                continue
            good, end = rows[panels.arc[panels.last]], (panels.last, -1)
            ends.r[good], ends.v[good] = panels.r[end], panels.v[end]
            ends.tof[good] = panels.total(time_rate(panels.r, panels.v))
            if self.judged:
                error = position_error(self.dynamics, self._linear_part, states[rows], panels)
                ends.error_estimate[good] = error
                codes[good[~(error < _USELESS * norm(panels.r[end]))]] = _codes.SERIES_DIVERGED
        for field in ends[:-1]:
            field[codes != _codes.OK] = np.nan
        return ends._replace(status=codes)

    def _find_angle(
        self, states: FloatArray, tof: FloatArray, guess: FloatArray
    ) -> tuple[FloatArray, AnyArray]:
        """Newton's method in a bracket. Each step integrates only the stretch that it adds."""
        sense, goal, trial = np.where(tof < 0, -1.0, 1.0), np.abs(tof), np.abs(guess)
        angle, time, low = np.zeros((3, len(tof)))
        rate, high = np.full((2, len(tof)), np.inf)
        codes = np.full(len(tof), _codes.NOT_CONVERGED, np.uint8)
        rows = np.arange(len(tof))
        for _ in range(_MAX_STEPS):
            stretch = (sense * angle)[rows], (sense * trial)[rows]
            panels, status = cover(self.dynamics, self.advance, states[rows], *stretch)
            good, bad = rows[status == _codes.OK], rows[status != _codes.OK]
            rates = time_rate(panels.r, panels.v)
            time[good] += sense[good] * panels.total(rates)
            angle[good], rate[good] = trial[good], rates[panels.last, -1]
            codes[bad], high[bad] = status[status != _codes.OK], trial[bad]
            low[good] = np.where(time <= goal, angle, low)[good]
            high[good] = np.where(time > goal, angle, high)[good]
            step = np.clip((goal - time) / rate, -np.pi - angle / 8, np.pi + angle / 8)
            near = np.abs(goal - time) <= _SETTLED * np.minimum(goal, rate)
            codes[good[(near | (np.abs(step) <= 4 * np.spacing(angle)))[good]]] = _codes.OK
            inside = (codes == _codes.OK) | ((low < angle + step) & (angle + step < high))
            trial[rows] = np.where(inside, angle + step, (low + high) / 2)[rows]
            rows = rows[~np.isin(codes[rows], (_codes.OK, _codes.INVALID_INPUT))]
            if not len(rows):
                break
        return sense * trial, codes


def conic_angle(body: Body, r: FloatArray, v: FloatArray, tof: FloatArray) -> FloatArray:
    """The angle that each arc would sweep without any perturbation."""
    from koopflow._pipeline import model_of

    conics = model_of(create("dynamics", "two-body", body=body), 3)
    return np.array(conics._motion.fly(r, v, tof).swept_angle)
