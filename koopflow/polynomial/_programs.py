"""Compiles polynomials into the programs of `koopflow._kernels.tables`.

The polynomials' variables are each oscillator and its conjugate, then the real coordinates.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import sub
from typing import Any, NamedTuple

import numpy as np

from koopflow._arrays import AnyArray, seal
from koopflow._kernels import tables
from koopflow.polynomial._algebra import Polynomial

_Powers = tuple[int, ...]


class Output(NamedTuple):
    """A polynomial, and the rows to which its real and its imaginary part are added."""

    polynomial: Polynomial
    real_row: int
    imaginary_row: int | None = None  # None for a real polynomial


class Assembler:
    """Gathers programs for a state of `size` registers into one set of arrays."""

    def __init__(self, size: int, oscillators: int) -> None:
        self._size, self._oscillators = size, oscillators
        self._records: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self.registers = 0

    def add(self, outputs: Iterable[Output]) -> None:
        """Append a program. It writes 2·size rows, and may scribble on one more."""
        records, kinds = self._records, ("phases", "products", "groups")
        first = [len(records[kind]) for kind in kinds]
        groups = self._group(outputs)
        monomials = _Monomials(
            self._size, self._oscillators, records["phases"], records["products"]
        )
        for phase in sorted({key[0] for key in groups}, key=_degree):
            monomials.phase(phase)
        for invariant in sorted(
            {powers for terms in groups.values() for powers in terms}, key=_degree
        ):
            monomials.invariant(invariant)
        for (phase, *rows), terms in sorted(groups.items(), key=lambda group: len(group[1])):
            start = len(records["terms"])
            records["terms"] += [(monomials.invariant(powers), c) for powers, c in terms.items()]
            records["groups"].append((start, len(records["terms"]), monomials.phase(phase), *rows))
        spans = ((start, len(records[kind])) for start, kind in zip(first, kinds, strict=True))
        records["programs"].append(tuple(end for span in spans for end in span))
        self.registers = max(self.registers, monomials.count)

    def arrays(self) -> dict[str, AnyArray]:
        """The fields of `Tables` that hold the programs."""
        kinds = {
            "programs": tables.PROGRAM,
            "phases": tables.PHASE,
            "products": tables.PRODUCT,
            "groups": tables.GROUP,
            "terms": tables.TERM,
        }
        return {name: seal(np.array(self._records[name], kind)) for name, kind in kinds.items()}

    def _group(self, outputs: Iterable[Output]) -> dict[tuple[Any, ...], dict[_Powers, float]]:
        """Real coefficients by (phase, first row, second row, sign), and then by invariant."""
        groups: dict[tuple[Any, ...], dict[_Powers, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        for polynomial, real, imaginary in outputs:
            for phase, sign, invariant, coefficient in self._split(polynomial):
                if imaginary is None:  # Conjugate terms coincide here, and are added together.
                    spare = 2 * self._size
                    parts = (
                        (real, spare, 1, coefficient.real),
                        (spare, real, -1, sign * coefficient.imag),
                    )
                else:
                    parts = (
                        (real, imaginary, sign, coefficient.real),
                        (imaginary, real, -sign, coefficient.imag),
                    )
                for *rows, value in parts:
                    if value:
                        groups[phase, *rows][invariant] += value
        return groups

    def _split(self, polynomial: Polynomial) -> Iterator[tuple[_Powers, int, _Powers, complex]]:
        """Each term's phase (with −1 if it stands for its conjugate), invariant and coefficient."""
        paired, reals = np.split(polynomial.exponents, [2 * self._oscillators], axis=1)
        phases = paired[:, ::2] - paired[:, 1::2]
        invariants = np.hstack([np.minimum(paired[:, ::2], paired[:, 1::2]), reals])
        coefficients = polynomial.coefficients.astype(complex).tolist()
        for phase, invariant, value in zip(
            phases.tolist(), invariants.tolist(), coefficients, strict=True
        ):
            yield *_canonical(tuple(phase)), tuple(invariant), value


class _Monomials:
    """Gives each phase and invariant a register, and records the product that fills it."""

    def __init__(
        self,
        size: int,
        oscillators: int,
        phases: list[tuple[Any, ...]],
        products: list[tuple[Any, ...]],
    ) -> None:
        self.count = tables.INPUTS + size
        self._phase_steps, self._product_steps = phases, products
        self._oscillators = oscillators
        self._phases = {(0,) * oscillators: tables.ONE}
        self._phases |= {_unit(j, oscillators): tables.INPUTS + 2 * j for j in range(oscillators)}
        actions = size - oscillators
        self._invariants = {(0,) * actions: tables.ONE}
        self._invariants |= {
            _unit(j, actions): tables.INPUTS + oscillators + j for j in range(oscillators, actions)
        }

    def phase(self, powers: _Powers) -> int:
        if powers not in self._phases:
            left, rest = self._factor(powers)
            right, sign = _canonical(rest)
            self._phases[powers] = self._complex_product(self.phase(left), self.phase(right), sign)
        return self._phases[powers]

    def invariant(self, powers: _Powers) -> int:
        if powers in self._invariants:
            return self._invariants[powers]
        if sum(powers) == 1:  # the squared modulus of an oscillator
            oscillator = tables.INPUTS + 2 * powers.index(1)
            register = self._complex_product(oscillator, oscillator, -1)
        else:
            units = [_unit(j, len(powers)) for j, power in enumerate(powers) if power]
            known = (unit for unit in units if _less(powers, unit) in self._invariants)
            left = next(known, None) or tuple(power // 2 for power in powers)
            left = left if any(left) else units[0]
            factors = self.invariant(left), self.invariant(_less(powers, left))
            register, self.count = self.count, self.count + 1
            self._product_steps.append((register, *factors))
        self._invariants[powers] = register
        return register

    def _factor(self, powers: _Powers) -> tuple[_Powers, _Powers]:
        """Two factors, known ones if possible. Neither holds the conjugate of part of the other."""
        for left in self._phases:
            rest = _less(powers, left)
            if _canonical(rest)[0] in self._phases and _degree(left) + _degree(rest) == _degree(
                powers
            ):
                return left, rest
        first = _unit(next(j for j, power in enumerate(powers) if power), self._oscillators)
        return first, _less(powers, first)

    def _complex_product(self, left: int, right: int, sign: int) -> int:
        register, self.count = self.count, self.count + 2
        self._phase_steps.append((register, left, right, sign))
        return register


def _canonical(powers: _Powers) -> tuple[_Powers, int]:
    """Of a phase and its conjugate, the one whose first power is positive; and 1 or −1."""
    conjugate = tuple(-power for power in powers)
    return (powers, 1) if powers >= conjugate else (conjugate, -1)


def _degree(powers: _Powers) -> int:
    return sum(map(abs, powers))


def _less(powers: _Powers, factor: _Powers) -> _Powers:
    return tuple(map(sub, powers, factor))


def _unit(position: int, size: int) -> _Powers:
    return tuple(int(j == position) for j in range(size))
