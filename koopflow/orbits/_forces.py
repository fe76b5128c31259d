"""The two classes that a user subclasses to add a force."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import AnyArray, FloatArray, norm
from koopflow.errors import NotPolynomialError
from koopflow.orbits._elements import Drive, Elements
from koopflow.orbits._perturbation import Perturbation
from koopflow.orbits._point import Point
from koopflow.polynomial import Polynomial
from koopflow.polynomial._algebra import as_polynomial

_SIZE = len(Elements._fields)

# A central difference of order six. At this step, in radii, it is good to about 1e-12.
_STEP = 1e-3
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])
_WEIGHTS = np.array([-1, 9, -45, 45, -9, 1]) / 60


class EnergyTerms(NamedTuple):
    """What the time element needs of a potential V, as polynomials in the elements."""

    depth: Polynomial  # r² V
    virial: Polynomial  # r³ (2V + r ∂V/∂r)


@attrs.frozen
class Potential(Perturbation):
    """A conservative perturbation. A subclass writes `potential`.

    Add perturbations with `+`. Decorate a subclass with `@attrs.frozen` to give it parameters.
    """

    @abstractmethod
    def potential(self, point: Point) -> ArrayLike:
        """The potential energy per unit mass, without the point mass's −μ/r, as a column.

        The acceleration is minus its gradient. A polynomial in `point.x`, `y`, `z`,
        `sin_latitude` and 1/`radius` that falls at least as 1/r² is projected exactly.
        """

    def _acceleration(self, r: FloatArray, v: FloatArray, time: FloatArray | None) -> FloatArray:
        step = _STEP * norm(r)[:, None]
        shifts = _OFFSETS[:, None, None, None] * np.eye(3) * step[..., None]
        times = None if time is None else np.broadcast_to(time[:, None], shifts.shape[:-1]).ravel()
        point = Point._at((r[:, None] + shifts).reshape(-1, 3), None, times)
        values = self._call(self.potential, point, 1).reshape(len(_OFFSETS), -1)
        return np.asarray(-(_WEIGHTS @ values).reshape(r.shape) / step)

    def _trace(self) -> Drive:
        x = Elements(*Polynomial.variables(_SIZE))
        radial, transverse, normal = x.frame
        *sideways, outward = (
            -_without_radius(self._formula.derivative(axis), 2, radial, x) for axis in range(4)
        )
        along, across = (
            x.kappa**2 * sum(a * b for a, b in zip(sideways, axis, strict=True))
            for axis in (transverse, normal)
        )
        return Drive(outward, along, across)

    @cached_property
    def _formula(self) -> Polynomial:
        """V as a polynomial in the three components of the radial direction, and r."""
        *direction, r = Polynomial.variables(4)
        length = self.body._length
        point = Point(_row(direction) * r * length, _row([r * length]))
        return as_polynomial(self._call(self.potential, point, 1).item(), 4) / self.body._speed**2

    @property
    def _energy_terms(self) -> EnergyTerms | None:
        if self._polynomial_drive is None:
            return None
        x, r = Elements(*Polynomial.variables(_SIZE)), Polynomial.variables(4)[-1]
        virial = 2 * self._formula + r * self._formula.derivative(3)
        try:
            return EnergyTerms(
                _without_radius(self._formula, 2, x.frame[0], x),
                _without_radius(virial, 3, x.frame[0], x),
            )
        except NotPolynomialError:
            return None


@attrs.frozen
class Force(Perturbation):
    """Any perturbation. A subclass writes `acceleration`.

    Add perturbations with `+`. Decorate a subclass with `@attrs.frozen` to give it parameters.
    Where there is a potential, `Potential` is faster and more accurate over many revolutions.
    """

    @abstractmethod
    def acceleration(self, point: Point) -> ArrayLike:
        """The inertial acceleration, without the point mass's, with shape (n, 3)."""

    def _acceleration(self, r: FloatArray, v: FloatArray, time: FloatArray | None) -> FloatArray:
        return self._call(self.acceleration, Point._at(r, v, time), 3)

    def _trace(self) -> Drive:
        *state, r = Polynomial.variables(_SIZE + 1)
        x, body = Elements(*state), self.body
        radial, transverse, normal = map(_row, x.frame)
        velocity = (radial * x.kappa * x.e_sin + transverse / (x.kappa * r)) * body._speed
        radius = _row([r * body._length])
        point = Point(radial * radius, radius, velocity, None, normal)
        force = self._call(self.acceleration, point, 3) * body._time / body._speed
        outward, along, across = ((force * axis).sum() for axis in (radial, transverse, normal))
        elements = Elements(*Polynomial.variables(_SIZE))
        return Drive(
            _without_radius(outward, 2, elements, elements),
            _without_radius(along * x.kappa**2, 3, elements, elements),
            _without_radius(across * x.kappa**2, 3, elements, elements),
        )


def _row(entries: Sequence[Any]) -> AnyArray:
    return np.fromiter(entries, dtype=object)[None]


def _without_radius(
    formula: Polynomial, power: int, others: Sequence[Polynomial], x: Elements
) -> Polynomial:
    """formula · r^power in the elements, where r is the formula's last variable."""
    exponents = formula.exponents.copy()
    exponents[:, -1] = -(exponents[:, -1] + power)
    result = Polynomial(exponents, formula.coefficients).compose([*others, x.inverse_radius])
    if np.any(result.exponents < 0):
        raise NotPolynomialError("The force divides by an element.")
    return result
