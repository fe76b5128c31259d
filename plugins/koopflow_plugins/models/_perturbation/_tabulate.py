"""A series as the tables that the kernels read."""

from collections.abc import Iterator, Sequence

import numpy as np

from koopflow import Box, Polynomial
from koopflow._arrays import AnyArray, FloatArray, seal
from koopflow._kernels.tables import CLOCK, COORDINATE, Tables
from koopflow.polynomial._programs import Assembler, Output
from koopflow_plugins.models._perturbation._algebra import Algebra, Field
from koopflow_plugins.models._perturbation._normal_form import Series
from koopflow_plugins.models._perturbation._setting import Setting

# For following the slow flow: well below what the Earth's J2 leaves at order 3, and then rounding.
_TOLERANCE, _FINEST_TOLERANCE = 2e-12, 5e-14


def tabulate(setting: Setting, series: Series, box: Box) -> Tables:
    """The programs in the order that `koopflow._kernels.tables` names them."""
    algebra = setting.algebra
    assembler = Assembler(algebra.size, algebra.oscillators)
    lowest, highest = min(setting.rates, default=1), len(series.map_in)
    middle = max(lowest, highest - 1)
    for order, top in ((lowest, lowest + 1), (middle, middle + 1), (highest, None)):
        slow_flow = algebra.add(series.slow_flow[:top])
        assembler.add(_map(algebra, series.map_in[:order]))
        assembler.add(_map(algebra, series.map_out[:order]))
        assembler.add(_outputs(algebra, slow_flow))
        assembler.add(_rows(frequency_shifts(algebra, slow_flow)))
    tick = series.slow_flow[0][CLOCK] if setting.has_clock else algebra.zero[0]
    steady_tick = tick._where(np.count_nonzero(_phases(algebra, tick), axis=1) == 0)
    assembler.add(_rows([*frequency_shifts(algebra, series.slow_flow[0]), steady_tick]))
    assembler.add(_rows([Polynomial._sum(setting.depth.values(), algebra.size)]))
    return Tables(
        **assembler.arrays(),
        coordinates=_coordinates(setting, box),
        beats=_beats(algebra, series.slow_flow),
        oscillators=algebra.oscillators,
        registers=assembler.registers,
        tolerance=_TOLERANCE if highest <= 3 else _FINEST_TOLERANCE,
        fit_error=float(np.linalg.norm(setting.fit_error)),
        imbalance=setting.imbalance,
    )


def frequency_shifts(algebra: Algebra, slow_flow: Field) -> list[Polynomial]:
    """What the diagonal of the slow flow adds to each oscillator's frequency."""
    shifts = []
    for mode in range(0, 2 * algebra.oscillators, 2):
        rate = slow_flow[mode] / Polynomial.variables(algebra.size)[mode]
        diagonal = ~_phases(algebra, rate).any(axis=1) & (rate.coefficients.imag != 0)
        shifts.append(Polynomial(rate.exponents[diagonal], rate.coefficients.imag[diagonal]))
    return shifts


def _phases(algebra: Algebra, polynomial: Polynomial) -> AnyArray:
    """Each term's power of each oscillator, less that of its conjugate."""
    paired = polynomial.exponents[:, : 2 * algebra.oscillators]
    return np.asarray(paired[:, ::2] - paired[:, 1::2])


def _rows(polynomials: Sequence[Polynomial]) -> list[Output]:
    return [Output(polynomial, row) for row, polynomial in enumerate(polynomials)]


def _outputs(algebra: Algebra, field: Field, first_row: int = 0) -> Iterator[Output]:
    for mode, component in enumerate(field):
        if mode >= 2 * algebra.oscillators:
            yield Output(component, first_row + mode)
        elif not algebra.is_conjugate(mode):
            yield Output(component, first_row + mode, is_complex=True)


def _map(algebra: Algebra, orders: Sequence[Field]) -> Iterator[Output]:
    """The last order that has any terms goes to rows of its own, for the error estimate."""
    present = [field for field in orders if not all(component._is_zero for component in field)]
    yield from _outputs(algebra, algebra.add(present[:-1]))
    yield from _outputs(algebra, algebra.add(present[-1:]), algebra.size)


def _beats(algebra: Algebra, slow_flow: Sequence[Field]) -> FloatArray:
    """The combinations of frequencies at which the leading off-diagonal terms oscillate."""
    beats = np.zeros((0, algebra.oscillators))
    for field in slow_flow:
        for mode, variable in enumerate(Polynomial.variables(algebra.size)):
            beats = np.vstack([beats, _phases(algebra, field[mode] / variable)])
        if beats.any():
            break
    distinct = {
        max(beat, tuple(-n for n in beat)) for beat in map(tuple, beats.tolist()) if any(beat)
    }
    return seal(np.array(sorted(distinct), dtype=float).reshape(len(distinct), algebra.oscillators))


def _coordinates(setting: Setting, box: Box) -> AnyArray:
    modes, size = setting.modes, box.size
    coordinates = np.zeros(setting.algebra.size, COORDINATE)
    coordinates["frequency"][:size] = modes.eigenvalues.imag
    coordinates["growth"][:size] = modes.eigenvalues.real
    coordinates["origin"][:size] = modes.to_registers @ modes.origin
    scale = np.abs(modes.to_registers) @ box.half_width
    confined = setting.fit_error.any()
    coordinates["weight"][:size] = 1 / scale if confined else 1.0
    coordinates["reach"] = np.inf
    if confined:
        room = box.half_width - np.abs(box.centre - modes.origin)
        coordinates["reach"][:size] = np.abs(modes.to_registers) @ room
    return seal(coordinates)
