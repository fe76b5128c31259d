"""Dynamics whose state is a set of orbital elements."""

from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import FloatArray, norm, vectors
from koopflow.dynamics import Dynamics
from koopflow.orbits._body import EARTH, Body, as_body


@attrs.frozen
class OrbitalDynamics(Dynamics):
    """Motion about a body, in any elements, with the swept angle θ as independent variable.

    dθ/dt = h/r², where h is the angular momentum. Subclass this to bring your own elements; to
    bring only a force, subclass `Potential` or `Force`. Positions, velocities and times are in
    the body's units, one sample per row.
    """

    body: Body = attrs.field(default=EARTH, converter=as_body, kw_only=True)
    _singularity: ClassVar[str] = ""  # the orbits that the elements cannot hold, and what can

    @abstractmethod
    def to_elements(self, r: ArrayLike, v: ArrayLike) -> FloatArray:
        """The state for each position and velocity."""

    @abstractmethod
    def to_cartesian(self, states: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The position and velocity of each state."""

    @property
    @abstractmethod
    def regular(self) -> "OrbitalDynamics":
        """The same forces on the quaternion elements: a `Potential`, a `Force` or a sum of them."""

    def perturbing_acceleration(
        self, r: ArrayLike, v: ArrayLike, time: ArrayLike = 0.0
    ) -> FloatArray:
        """The acceleration beyond the body's point mass, at a time since departure."""
        return self.regular.perturbing_acceleration(r, v, time)

    def total_acceleration(self, r: ArrayLike, v: ArrayLike, time: ArrayLike = 0.0) -> FloatArray:
        """The right-hand side of Newton's equations."""
        position = vectors(r, "r")
        central = -self.body.mu * position / norm(position)[..., None] ** 3
        return np.asarray(central + self.perturbing_acceleration(r, v, time))

    def _about(self, body: Body) -> "OrbitalDynamics":
        return attrs.evolve(self, body=body)
