"""Cartesian motion under some dynamics: what a transfer needs from whatever produced it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from koopflow._arrays import FloatArray, norm
from koopflow.box import Box
from koopflow.orbits._arc import Arc
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._integrate import integrate

# Central differences of order six, in steps of this share of the radius and the circular speed.
_STEP = 3e-5
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])
_WEIGHTS = np.array([-1, 9, -45, 45, -9, 1]) / 60


@attrs.frozen(eq=False)
class Motion(ABC):
    """Moves flat batches: every argument has one row per arc, in the body's units.

    A bad row gets NaN and a status; it never raises, and never changes another row.

    Attributes:
        box: The states to which the motion is confined, if it is.
    """

    dynamics: OrbitalDynamics
    box: Box | None = attrs.field(default=None, kw_only=True)

    @abstractmethod
    def fly(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> Arc:
        """The end of each arc after a time."""

    @abstractmethod
    def min_radius(
        self, r: FloatArray, v: FloatArray, tof: FloatArray, angle: FloatArray
    ) -> FloatArray:
        """The lowest radius on each arc, which lasts `tof` and sweeps `angle`."""

    def transition(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> FloatArray:
        """∂(r, v at the end)/∂(r, v at the start), 6 by 6 for each arc."""
        return self._differentiate(self.fly, r, v, tof)[:, :6]

    def check(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> FloatArray:
        """The final position by independent means."""
        return integrate(self.dynamics, r, v, tof)[0]

    def _differentiate(
        self,
        move: Callable[[FloatArray, FloatArray, FloatArray], Arc],
        r: FloatArray,
        v: FloatArray,
        length: FloatArray,
    ) -> FloatArray:
        """∂(r, v, tof)/∂(r, v at the start), 7 by 6 for each arc."""
        radius = norm(r)[:, None]
        steps = _STEP * np.repeat(
            np.hstack([radius, np.sqrt(self.dynamics.body.mu / radius)]), 3, 1
        )
        shifts = _OFFSETS[:, None, None, None] * steps[:, None] * np.eye(6)
        starts = (np.hstack([r, v])[:, None] + shifts).reshape(-1, 6)
        lengths = np.broadcast_to(length[:, None], shifts.shape[:-1]).ravel()
        arc = move(starts[:, :3], starts[:, 3:], lengths)
        ends = np.column_stack([arc.r, arc.v, arc.tof]).reshape(*shifts.shape[:-1], 7)
        return np.asarray(np.einsum("k,knji->nij", _WEIGHTS, ends) / steps[:, None])


@attrs.frozen(eq=False)
class KoopmanMotion(Motion):
    """The motion that a Koopman model gives, whose own variable is the swept angle."""

    @abstractmethod
    def sweep(self, r: FloatArray, v: FloatArray, angle: FloatArray) -> Arc:
        """The end of each arc after a swept angle."""

    def transition(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> FloatArray:
        """∂(r, v at the end)/∂(r, v at the start), 6 by 6 for each arc.

        At a fixed angle neighbouring orbits stay together for any number of revolutions, so the
        differences keep their digits. The slip in time is then taken out analytically.
        """
        end = self.fly(r, v, tof)
        long = np.abs(end.swept_angle) > 2 * np.pi
        matrices = np.empty((len(r), 6, 6))
        matrices[~long] = super().transition(r[~long], v[~long], tof[~long])
        at_angle = self._differentiate(self.sweep, r[long], v[long], end.swept_angle[long])
        rate = np.hstack([end.v[long], self.dynamics.total_acceleration(end.r[long], end.v[long])])
        matrices[long] = at_angle[:, :6] - rate[:, :, None] * at_angle[:, 6:]
        return matrices
