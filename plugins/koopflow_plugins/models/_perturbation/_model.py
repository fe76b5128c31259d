"""The perturbation model."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, final

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopflow import KoopmanModel, OrbitalDynamics, Polynomial
from koopflow._arrays import (
    AnyArray,
    FloatArray,
    vectors,
    whole_number,
)
from koopflow._flows import flow_rows
from koopflow._kernels.batches import flat
from koopflow._kernels.tables import Tables, scratch_for
from koopflow._model_file import unbuilt
from koopflow._threads import in_blocks
from koopflow.errors import ConvergenceError, OutsideBoxError
from koopflow.orbits._forced import Forced
from koopflow.orbits._motion import KoopmanMotion
from koopflow.orbits._table_motion import PERTURBED_BLOCK, TableMotion
from koopflow_plugins.models._perturbation._cache import cached_series
from koopflow_plugins.models._perturbation._normal_form import Series
from koopflow_plugins.models._perturbation._packing import pack, unpack
from koopflow_plugins.models._perturbation._setting import Setting
from koopflow_plugins.models._perturbation._tabulate import frequency_shifts, tabulate

_MAX_ORDER = 8
_DIVERGENT = 0.3  # the size of the last terms against that of the state


def _order(value: Any) -> int:
    return whole_number(value, "order", 1, _MAX_ORDER)


@final
@attrs.frozen(eq=False)
class Perturbation(KoopmanModel):
    """Degenerate perturbation theory of the Koopman operator.

    The solvable part of the dynamics must be linear. A state is mapped to mean coordinates, which
    turn at the perturbed frequencies and otherwise barely move, and is mapped back at the end. So
    neither the error nor the cost grows much with the angle.

    Attributes:
        order: The maps are kept to ε^order and the slow flow to one order more. From 1 to 8.
    """

    order: int = attrs.field(default=3, converter=_order, kw_only=True)
    _series: Series = attrs.field(init=False, repr=False)
    _setting: Setting = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        object.__setattr__(self, "_setting", Setting.of(self.dynamics, self.basis, self.projector))
        object.__setattr__(self, "_series", cached_series(self._setting, self.order))

    def flow(self, states: ArrayLike, angles: ArrayLike) -> FloatArray:
        """Each state (a row) after its angle. The leading axes broadcast."""
        from koopflow._kernels.flow import flow_states

        tables, to_registers = self._tables, self._setting.modes.to_registers
        size = len(to_registers)
        rows, turns, shape = flow_rows(states, angles, size)
        self._require_inside(rows)
        lengths = flat(turns)
        columns = np.zeros((len(tables.coordinates) + 1, len(rows)))
        columns[:size] = to_registers @ rows.T
        scale = np.abs(columns).max(axis=0)

        def work(start: int, stop: int) -> None:
            flow_states(tables, scratch_for(tables), columns, lengths, start, stop)

        in_blocks(work, len(rows), PERTURBED_BLOCK)
        if not (
            np.isfinite(columns).all() and np.all(columns[-1] <= _DIVERGENT * np.maximum(scale, 1))
        ):
            raise ConvergenceError(
                "The perturbation series does not converge at this state.",
                "Use a smaller state or a weaker perturbation.",
            )
        moved: AnyArray = np.linalg.solve(to_registers, columns[:size]).T.reshape(*shape, size)
        self._require_inside(moved)
        return np.asarray(moved)

    def frequencies(self, states: ArrayLike) -> FloatArray:
        """The perturbed frequency of each oscillator (last axis) on the orbit through each state.

        There is one oscillator for each complex pair of eigenvalues of the solvable part, in the
        order of `eigenfunctions`. Its sign is the sense in which that eigenfunction turns.
        """
        algebra, modes = self._setting.algebra, self._setting.modes
        shifts = frequency_shifts(algebra, algebra.add(self._series.slow_flow))
        offset = vectors(states, "states", len(modes.origin)) - modes.origin
        own = self._padded(offset @ modes.matrix.T)
        mean = own + np.stack([correction(own) for correction in self._corrections], axis=-1)
        values = np.zeros((*offset.shape[:-1], len(shifts)))
        for j, shift in enumerate(shifts):
            values[..., j] = modes.eigenvalues[2 * j].imag + shift(mean).real
        return values

    @cached_property
    def eigenfunctions(self) -> tuple[Polynomial, ...]:
        """The perturbed eigenfunctions that continue those of degree one, in the state.

        First comes one complex function per oscillator, then the real ones. Their moduli are
        constant along the motion, but for the resonant terms that stay in the slow flow.
        """
        modes, algebra = self._setting.modes, self._setting.algebra
        size = len(modes.origin)
        return tuple(
            modes.restore(
                mode + Polynomial(correction.exponents[:, :size], correction.coefficients)
            )
            for j, (mode, correction) in enumerate(
                zip(Polynomial.variables(size), self._corrections, strict=False)
            )
            if not algebra.is_conjugate(j)
        )

    @cached_property
    def _corrections(self) -> list[Polynomial]:
        algebra = self._setting.algebra
        total = enumerate(algebra.add(self._series.map_in))
        return algebra.field([None if algebra.is_conjugate(j) else part for j, part in total])

    @cached_property
    def _tables(self) -> Tables:
        return tabulate(self._setting, self._series, self.basis._box)

    def _padded(self, modes: AnyArray) -> AnyArray:
        """With zeros for the clock, on which nothing else depends."""
        extra = self._setting.algebra.size - modes.shape[-1]
        return np.pad(modes, [(0, 0)] * (modes.ndim - 1) + [(0, extra)])

    def _make_motion(self, dynamics: OrbitalDynamics) -> KoopmanMotion:
        if not isinstance(dynamics, Forced):
            return super()._make_motion(dynamics)
        return TableMotion(dynamics, self._tables, box=self._limits)

    def _stored(self) -> dict[str, AnyArray]:
        return pack(self._setting, self._series)

    @classmethod
    def _restored(cls, fields: Mapping[str, Any], stored: Mapping[str, AnyArray]) -> Self:
        model, (setting, series) = unbuilt(cls, fields), unpack(stored)
        object.__setattr__(model, "_setting", setting)
        object.__setattr__(model, "_series", series)
        return model

    @property
    def _confined(self) -> bool:
        return bool(self._setting.fit_error.any())

    def _require_inside(self, states: FloatArray) -> None:
        box = self.basis._box
        if self._confined and not box.contains(states).all():
            raise OutsideBoxError(
                "A state is outside the box on which the rates were fitted: "
                f"{box._describe(self.dynamics.variables)}.",
                "Build the model on a larger box.",
                value=states[~box.contains(states)][0],
                valid=box,
            )
