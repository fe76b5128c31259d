"""Cartesian motion from a model's tables, in the compiled kernels."""

from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from koopflow._arrays import FloatArray
from koopflow._kernels.batches import Ends, Starts, flat
from koopflow._kernels.tables import Tables, scratch_for
from koopflow._threads import in_blocks
from koopflow.orbits._arc import Arc
from koopflow.orbits._conics import conic_min_radius
from koopflow.orbits._motion import KoopmanMotion

if TYPE_CHECKING:
    from koopflow._kernels.elements import Units

# Rows that repay a thread of their own.
CONIC_BLOCK, PERTURBED_BLOCK = 4096, 128


@attrs.frozen(eq=False)
class TableMotion(KoopmanMotion):
    """The motion of a perturbation model on the quaternion elements."""

    tables: Tables

    @cached_property
    def unperturbed(self) -> bool:
        return not len(self.tables.terms)

    @cached_property
    def units(self) -> "Units":
        from koopflow._kernels.elements import Units

        body = self.dynamics.body
        return Units(body._length, body._speed, body._time)

    def fly(self, r: FloatArray, v: FloatArray, tof: FloatArray) -> Arc:
        if not self.unperturbed:
            return self._propagate(Starts(flat(r), flat(v), flat(tof)), len(r), by_time=True)
        from koopflow._kernels.kepler import propagate_conics

        mu, starts, ends = (
            self.dynamics.body.mu,
            Starts(flat(r), flat(v), flat(tof)),
            Ends.empty(len(r)),
        )
        in_blocks(lambda *rows: propagate_conics(mu, starts, ends, *rows), len(r), CONIC_BLOCK)
        return Arc(*ends)

    def sweep(self, r: FloatArray, v: FloatArray, angle: FloatArray) -> Arc:
        return self._propagate(Starts(flat(r), flat(v), flat(angle)), len(r), by_time=False)

    def min_radius(
        self, r: FloatArray, v: FloatArray, tof: FloatArray, angle: FloatArray
    ) -> FloatArray:
        if self.unperturbed:
            return conic_min_radius(self.dynamics.body.mu, r, v, self.fly(r, v, tof).r, angle)
        from koopflow._kernels.propagation import lowest_radii

        starts, radii = Starts(flat(r), flat(v), flat(angle)), np.empty(len(r))

        def work(start: int, stop: int) -> None:
            lowest_radii(
                self.tables, scratch_for(self.tables), self.units, starts, radii, start, stop
            )

        in_blocks(work, len(r), PERTURBED_BLOCK)
        return radii

    def _propagate(self, starts: Starts, count: int, *, by_time: bool) -> Arc:
        from koopflow._kernels.propagation import propagate_orbits

        ends = Ends.empty(count)

        def work(start: int, stop: int) -> None:
            scratch = scratch_for(self.tables)
            propagate_orbits(self.tables, scratch, self.units, by_time, starts, ends, start, stop)

        in_blocks(work, count, PERTURBED_BLOCK)
        return Arc(*ends)
