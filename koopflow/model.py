"""A Koopman model: built once, it moves any state through any angle."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import (
    AnyArray,
    FloatArray,
    as_rows,
    common_shape,
    norm,
    numbers,
    vectors,
)
from koopflow._flows import flow_rows, isolated
from koopflow._matrix import koopman_matrices, with_degree
from koopflow.basis import Basis
from koopflow.box import Box
from koopflow.dynamics import Dynamics
from koopflow.errors import DynamicsError, InputError
from koopflow.orbits._arc import Arc
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._failures import fly_or_raise, move
from koopflow.orbits._flow_motion import LONGEST_ANGLE, FlowMotion
from koopflow.orbits._motion import _OFFSETS, _WEIGHTS, KoopmanMotion
from koopflow.projector import Projector
from koopflow.registry import _resolve

if TYPE_CHECKING:
    from scipy.sparse import csr_array

__all__ = ["KoopmanModel"]

_STEP = 1e-3  # of central differences, in half widths of the box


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

    `lift`, `unlift`, `names` and `matrices` refer to the functions of the basis. If that has no
    degree they take 1 for linear rates, else the highest up to 15 that keeps to 6,435 functions.
    """

    dynamics: Dynamics = attrs.field(converter=_dynamics)
    basis: Basis = attrs.field(default="legendre", converter=_basis)  # type: ignore[assignment]
    projector: Projector = attrs.field(default="galerkin", converter=_projector)  # type: ignore[assignment]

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
        motion, start = self._motion, (vectors(r, "r"), vectors(v, "v"), numbers(tof, "tof"))
        try:
            return fly_or_raise(motion, *start)
        except InputError:
            if isinstance(motion, FlowMotion):
                motion.explain(*start)
            raise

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
        shape = self.propagate(position, velocity, time)[0].shape[:-1]
        start = as_rows(position, shape, (3,)), as_rows(velocity, shape, (3,))
        return self._motion.transition(*start, as_rows(time, shape)).reshape(*shape, 6, 6)

    def jacobian(self, states: ArrayLike, angles: ArrayLike) -> FloatArray:
        """The state transition matrix of `flow`: entry [..., i, j] is ∂xᵢ(angle)/∂xⱼ(0)."""
        size = len(self.dynamics.variables)
        rows, turns, shape = flow_rows(states, angles, size)
        steps = _STEP * np.minimum(self.basis._box.half_width, np.maximum(np.abs(rows), 1))
        shifts = _OFFSETS[:, None, None, None] * steps[:, None] * np.eye(size)
        moved = self.flow(rows[:, None] + shifts, turns[:, None])
        slopes = np.einsum("k,knji->nij", _WEIGHTS, moved) / steps[:, None]
        return np.asarray(slopes.reshape(*shape, size, size))

    def error(self, trajectory: ArrayLike, angles: ArrayLike) -> FloatArray:
        """The distance from each state of a reference trajectory, started from its first.

        `trajectory` has one state a row, at `angles`. Further leading axes hold more trajectories.
        """
        reference = vectors(trajectory, "trajectory", len(self.dynamics.variables))
        turns = numbers(angles, "angles")
        if not turns.size or not turns.ndim or reference.shape[-2:-1] != turns.shape[-1:]:
            raise InputError(
                f"trajectory has shape {reference.shape}, and angles has shape {turns.shape}.",
                "Pass one angle for each row of the trajectory.",
                value=(reference.shape, turns.shape),
            )
        if not np.isfinite(reference).all():
            raise InputError("trajectory holds NaN or infinity.", "Use finite numbers.")
        common_shape(trajectory=reference.shape[:-1], angles=turns.shape)
        return norm(self.flow(reference[..., :1, :], turns - turns[..., :1]) - reference)

    def lift(self, states: ArrayLike) -> FloatArray:
        """L(x): the value of every basis function (last axis) at each state."""
        return self._functions.evaluate(states)

    def unlift(self, lifted: ArrayLike) -> FloatArray:
        """The state that each lifted vector stands for, read from its functions of degree one."""
        degrees, box = self._functions.degrees, self.basis._box
        values = vectors(lifted, "lifted", len(degrees))
        mean, spread = self.basis.recurrence(0)
        linear = np.flatnonzero(degrees.sum(axis=1) == 1)
        scaled = mean * values[..., :1] + spread * values[..., linear] @ degrees[linear]
        return np.asarray(box.centre * values[..., :1] + box.half_width * scaled)

    @property
    def names(self) -> list[str]:
        """A readable name for each basis function, such as "P2(x) P1(v)"."""
        return self._functions.names(self.dynamics.variables)

    @property
    def matrices(self) -> "dict[int, csr_array]":
        """K₀, K₁ and any higher Kₙ by their order, each with its small parameter in it."""
        return {order: matrix.copy() for order, matrix in self._matrices.items()}

    @property
    def matrix(self) -> "csr_array":
        """The Koopman matrix K = ΣKₙ, in dL/dθ = K L."""
        first, *others = self._matrices.values()
        return sum(others, first)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the built model to a file, which `koopflow.load` opens in any later release."""
        from koopflow._model_file import save

        save(self, path)

    @cached_property
    def _functions(self) -> Basis:
        return with_degree(self.basis, self.dynamics)

    @cached_property
    def _matrices(self) -> "dict[int, csr_array]":
        return koopman_matrices(self.dynamics, self._functions, self.projector)

    def _stored(self) -> dict[str, AnyArray]:
        """What building the model has produced, for its file."""
        return {}

    @classmethod
    def _restored(cls, fields: Mapping[str, Any], stored: Mapping[str, AnyArray]) -> Self:
        """The model with these arguments, which gave these arrays."""
        return cls(**fields)

    @property
    def _confined(self) -> bool:
        """Whether the model holds only in its box."""
        return False

    @property
    def _limits(self) -> Box | None:
        return self.basis.box if self._confined else None

    @property
    def _longest_angle(self) -> float:
        """The most that an arc may sweep when its time comes from quadrature."""
        return LONGEST_ANGLE

    def _advance(self, states: FloatArray, angles: FloatArray) -> tuple[FloatArray, AnyArray]:
        """Each state after each angle of its row, with a status in place of an error."""
        tail = angles.shape[1], states.shape[1]
        return isolated(self.flow, tail, states[:, None], angles)

    @cached_property
    def _motion(self) -> KoopmanMotion:
        if not isinstance(self.dynamics, OrbitalDynamics):
            raise DynamicsError(
                f"{type(self.dynamics).__name__} is not an orbit, so it has no position or time.",
                "Call flow on this model, or build one on orbital dynamics.",
            )
        return self._make_motion(self.dynamics)

    def _make_motion(self, dynamics: OrbitalDynamics) -> KoopmanMotion:
        return FlowMotion(dynamics, self._advance, self._longest_angle, box=self._limits)
