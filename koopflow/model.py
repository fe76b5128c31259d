"""A Koopman model: built once, it moves any state through any angle."""

from abc import ABC, abstractmethod
from functools import cached_property

import attrs
from numpy.typing import ArrayLike

from koopflow._arrays import FloatArray, as_rows, numbers, vectors
from koopflow.basis import Basis
from koopflow.dynamics import Dynamics
from koopflow.errors import DynamicsError, InputError
from koopflow.orbits._arc import Arc
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._failures import fly_or_raise, move
from koopflow.orbits._motion import KoopmanMotion
from koopflow.projector import Projector
from koopflow.registry import _resolve

__all__ = ["KoopmanModel"]


def _dynamics(choice: Dynamics | str) -> Dynamics:
    return _resolve("dynamics", choice)  # type: ignore[no-any-return]


def _basis(choice: Basis | str) -> Basis:
    return _resolve("basis", choice)  # type: ignore[no-any-return]


def _projector(choice: Projector | str) -> Projector:
    return _resolve("projector", choice)  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class KoopmanModel(ABC):
    """The Koopman operator of some dynamics, in a basis, through a projector.

    A subclass writes `flow`. Each of the three parts is an instance or a plugin's name. With
    orbital dynamics the model also moves positions and velocities, in the body's units.
    """

    dynamics: Dynamics = attrs.field(converter=_dynamics)
    basis: Basis = attrs.field(default="legendre", converter=_basis)
    projector: Projector = attrs.field(default="galerkin", converter=_projector)

    def __attrs_post_init__(self) -> None:
        box = self.basis.box or self.projector.choose_box(self.dynamics)
        if box.size != len(self.dynamics.variables):
            raise InputError(
                f"The box has {box.size} variables.",
                f"Give it one interval for each of {', '.join(self.dynamics.variables)}.",
                value=box.size,
                valid=len(self.dynamics.variables),
            )
        object.__setattr__(self, "basis", attrs.evolve(self.basis, box=box))

    @abstractmethod
    def flow(self, states: ArrayLike, angles: ArrayLike) -> FloatArray:
        """Each state (a row) after the independent variable has advanced by its angle.

        The leading axes of the two arguments broadcast. A state that the model cannot move
        raises a `KoopflowError`.
        """

    def propagate(
        self, r: ArrayLike, v: ArrayLike, tof: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        """The position and velocity after a time, which may be negative. A failure raises."""
        return fly_or_raise(self._motion, vectors(r, "r"), vectors(v, "v"), numbers(tof, "tof"))

    def fly(self, r: ArrayLike, v: ArrayLike, tof: ArrayLike) -> Arc:
        """Like `propagate`, but with the swept angle, an error estimate and a status per row."""
        return move(self._motion.fly, vectors(r, "r"), vectors(v, "v"), numbers(tof, "tof"))

    def sweep(self, r: ArrayLike, v: ArrayLike, angle: ArrayLike) -> Arc:
        """Like `fly`, but through a swept angle in radians."""
        start = vectors(r, "r"), vectors(v, "v")
        return move(self._motion.sweep, *start, numbers(angle, "angle"), "angle")

    def transition_matrix(self, r: ArrayLike, v: ArrayLike, tof: ArrayLike) -> FloatArray:
        """The Cartesian state transition matrix, ∂(r, v after `tof`)/∂(r, v), 6 by 6."""
        position, velocity, time = vectors(r, "r"), vectors(v, "v"), numbers(tof, "tof")
        shape = fly_or_raise(self._motion, position, velocity, time)[0].shape[:-1]
        start = as_rows(position, shape, (3,)), as_rows(velocity, shape, (3,))
        return self._motion.transition(*start, as_rows(time, shape)).reshape(*shape, 6, 6)

    @cached_property
    def _motion(self) -> KoopmanMotion:
        if not isinstance(self.dynamics, OrbitalDynamics):
            raise DynamicsError(
                f"{type(self.dynamics).__name__} is not an orbit, so it has no position or time.",
                "Call flow on this model, or build one on orbital dynamics.",
            )
        return self._make_motion(self.dynamics)

    def _make_motion(self, dynamics: OrbitalDynamics) -> KoopmanMotion:
        from koopflow.orbits._flow_motion import FlowMotion

        return FlowMotion(dynamics, self.flow, box=self.basis.box)
