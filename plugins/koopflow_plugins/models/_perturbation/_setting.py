"""From dynamics, a basis and a projector to the vector fields that the theory starts from."""

import hashlib
from collections.abc import Iterator

import attrs
import numpy as np

from koopflow import Basis, Box, Dynamics, Polynomial, Potential, Projector
from koopflow._arrays import AnyArray, FloatArray, sealed_copy
from koopflow._kernels.tables import CLOCK_A, CLOCK_B
from koopflow.orbits._forced import Forced
from koopflow.polynomial._algebra import as_polynomial
from koopflow_plugins.models._perturbation._algebra import Algebra, Field, Rule
from koopflow_plugins.models._perturbation._clock import (
    EXTRA_STATES,
    Graded,
    clock_rule,
    with_clock,
)
from koopflow_plugins.models._perturbation._modes import Modes, linear_part
from koopflow_plugins.models._perturbation._normal_form import Series, normal_form


@attrs.frozen(eq=False)
class Setting:
    """All that determines a series, but for its order.

    Attributes:
        rates: The perturbations, by order, in the modes.
        depth: r²V by order, if the orbit has a time element; likewise `virial`.
        fit_error: The projection's error in each variable's rate; zero if it is exact.
    """

    modes: Modes
    algebra: Algebra
    rates: dict[int, Field]
    depth: Graded
    virial: Graded
    fit_error: FloatArray = attrs.field(converter=sealed_copy)

    @classmethod
    def of(cls, dynamics: Dynamics, basis: Basis, projector: Projector) -> "Setting":
        origin = _origin(dynamics, basis._box)
        projected = projector._field(dynamics, basis, origin)
        size, exact = len(origin), not projected.error.any()
        modes = Modes.of(projected.rates.get(0, [Polynomial.constant(0, size)] * size), origin)
        potentials = _potentials(dynamics) if exact else None
        extra = 0 if potentials is None else EXTRA_STATES

        def in_modes(polynomial: Polynomial) -> Polynomial:
            return modes.rewrite(as_polynomial(polynomial, size))._padded(0, extra)

        state = [x + shift for x, shift in zip(Polynomial.variables(size), origin, strict=True)]
        rules = [Rule.of(in_modes(identity)) for identity in dynamics.identities(state)]
        rules += [clock_rule(size + extra)] if extra else []
        radii = None if exact else np.abs(modes.matrix) @ _reach(basis._box, origin)
        algebra = Algebra(
            np.pad(modes.eigenvalues, (0, extra)), modes.oscillators, tuple(rules), radii
        )
        rates = {
            n: [algebra.reduce(rate._padded(0, extra)) for rate in modes.rewrite_rates(field)]
            + algebra.zero[size:]
            for n, field in projected.rates.items()
            if n
        }
        depth: Graded = {}
        virial: Graded = {}
        for n, terms in potentials or ():
            for graded, term in zip((depth, virial), terms, strict=True):
                graded[n] = algebra.reduce(in_modes(term)) + graded.get(n, 0)
        return cls(modes, algebra, rates, depth, virial, projected.error)

    @property
    def has_clock(self) -> bool:
        return self.algebra.size > len(self.modes.origin)

    def series(self, order: int) -> Series:
        """Maps to this order, or to that of the largest perturbation if it is higher."""
        algebra, rates = self.algebra, self.rates
        order = max(order, min(rates, default=1))
        helpers = (CLOCK_B, CLOCK_A) if self.has_clock else ()
        if not rates:
            return Series(
                [algebra.zero] * order, [algebra.zero] * order, [algebra.zero] * (order + 1)
            )
        if self.has_clock:
            rates = with_clock(algebra, rates, self.depth, self.virial, order + 1)
        mapped = [
            j for j in range(algebra.size) if j not in helpers and not algebra.is_conjugate(j)
        ]
        return normal_form(algebra, rates, order, mapped)

    def digest(self) -> str:
        """A fingerprint of the numbers themselves, whatever code produced them."""
        digest = hashlib.sha256()
        for array in self._numbers():
            digest.update(repr((array.shape, array.dtype.str)).encode() + array.tobytes())
        return digest.hexdigest()

    def _numbers(self) -> Iterator[AnyArray]:
        algebra = self.algebra
        yield algebra.eigenvalues
        yield np.zeros(0) if algebra.radii is None else algebra.radii
        yield from (rule.head for rule in algebra.rules)
        polynomials = [rule.tail for rule in algebra.rules]
        for graded in (self.depth, self.virial):
            yield np.array(list(graded))
            polynomials += graded.values()
        yield np.array(list(self.rates))
        polynomials += [rate for field in self.rates.values() for rate in field]
        for polynomial in polynomials:
            yield from polynomial._terms


def _origin(dynamics: Dynamics, box: Box) -> FloatArray:
    """Zero, except that a fit is written about the box's centre in the variables that K₀ leaves
    alone. Powers of a variable that stays far from zero would cancel to nothing."""
    parts = dynamics._parts()
    if all(part.is_polynomial(box.size) for part in parts if part.order):
        return np.zeros(box.size)
    state, untouched = Polynomial.variables(box.size), np.ones(box.size, bool)
    for part in parts:
        if not part.order and part.is_polynomial(box.size):
            linear = linear_part([as_polynomial(rate, box.size) for rate in part.rates(state)])
            untouched &= ~linear.any(axis=0)
    return np.where(untouched, box.centre, 0.0)


def _reach(box: Box, origin: FloatArray) -> FloatArray:
    return np.asarray(np.abs(box.centre - origin) + box.half_width)


def _potentials(dynamics: Dynamics) -> list[tuple[int, tuple[Polynomial, Polynomial]]] | None:
    """The order and energy terms of every force, or None unless they all have such terms."""
    if not isinstance(dynamics, Forced):
        return None
    found = []
    for addend in dynamics._addends:
        if not addend._vanishes:
            terms = addend._energy_terms if isinstance(addend, Potential) else None
            if terms is None:
                return None
            found.append((addend._part.order, (terms.depth, terms.virial)))
    return found
