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

_NOISE = 1e-12
_SAMPLES = 64
_FIFTH = 5


@attrs.frozen(eq=False)
class Setting:
    """All that determines a series, but for its order.

    Attributes:
        rates: The perturbations, by order, in the modes.
        depth: r²V by order, if the orbit has a time element; likewise `virial`.
        fit_error: The projection's error in each variable's rate; zero if it is exact.
        imbalance: The size of the higher-order perturbations against that of the first.
    """

    modes: Modes
    algebra: Algebra
    rates: dict[int, Field]
    depth: Graded
    virial: Graded
    fit_error: FloatArray = attrs.field(converter=sealed_copy)
    imbalance: float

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
        reach = np.pad(
            np.abs(modes.matrix) @ _reach(basis._box, origin), (0, extra), constant_values=1
        )
        radii = None if exact else reach
        algebra = Algebra(
            np.pad(modes.eigenvalues, (0, extra)), modes.oscillators, tuple(rules), radii
        )
        rates = {
            n: [
                _denoised(algebra.reduce(rate._padded(0, extra)), reach)
                for rate in modes.rewrite_rates(field)
            ]
            + algebra.zero[size:]
            for n, field in projected.rates.items()
            if n
        }
        depth: Graded = {}
        virial: Graded = {}
        for n, terms in potentials or ():
            for graded, term in zip((depth, virial), terms, strict=True):
                graded[n] = _denoised(algebra.reduce(in_modes(term)), reach) + graded.get(n, 0)
        imbalance = _imbalance(projected.rates, dynamics._sample(basis._box, _SAMPLES) - origin)
        return cls(modes, algebra, rates, depth, virial, projected.error, imbalance)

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
        top = order + 1
        if self.has_clock:
            # Harmonics of high degree have large secular terms: without the fifth order, J2 to J6
            # cost a centimetre in a hundred equatorial revolutions. Past it the cost soars.
            top += len(rates) > 1 and top < _FIFTH
            rates = with_clock(algebra, rates, self.depth, self.virial, top)
        mapped = [
            j for j in range(algebra.size) if j not in helpers and not algebra.is_conjugate(j)
        ]
        return normal_form(algebra, rates, order, top, mapped)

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


def _denoised(rate: Polynomial, reach: FloatArray) -> Polynomial:
    """Without what rounding in the projection left of terms that should have cancelled."""
    scales = np.prod(reach**rate.exponents, axis=1)
    noise = _NOISE * np.max(np.abs(rate.coefficients) * scales, initial=0.0) / scales
    real, imaginary = (
        np.where(np.abs(part) > noise, part, 0.0)
        for part in (rate.coefficients.real, rate.coefficients.imag)
    )
    return Polynomial(rate.exponents, real + 1j * imaginary)._where((real != 0) | (imaginary != 0))


def _imbalance(rates: dict[int, list[Polynomial]], states: FloatArray) -> float:
    """How large the higher orders commonly are against the first."""
    sizes = {n: np.linalg.norm([rate(states) for rate in rates[n]], axis=0) for n in rates if n}
    if 1 not in sizes or not sizes[1].all():
        return 0.0
    return float(np.quantile(sum(sizes.values()) / sizes[1] - 1, 0.75))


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
