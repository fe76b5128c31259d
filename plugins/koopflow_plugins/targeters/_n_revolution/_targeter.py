"""The n-revolution targeter."""

from functools import cache
from typing import TYPE_CHECKING, final

import attrs
import numpy as np

from koopflow import KoopmanModel, Problem, Targeter, Transfer
from koopflow._arrays import IntArray
from koopflow.orbits._table_motion import TableMotion

if TYPE_CHECKING:
    from koopflow_plugins.targeters._n_revolution._solver import Solver


@final
@attrs.frozen
class NRevolution(Targeter):
    """Finds every transfer, at a cost that barely grows with the revolution count.

    Unperturbed problems reduce to one scalar equation. Perturbed ones are seeded from the model's
    secular motion and corrected by Newton's method, in compiled kernels that read its tables. A
    model without tables takes its seeds from a low-order model of the same forces.
    """

    def aim(self, model: KoopmanModel, problem: Problem) -> Transfer:
        """One transfer for each row."""
        return self._solve(model, problem)

    def _solve(self, model: KoopmanModel, problem: Problem) -> Transfer:
        motion = model._motion
        if type(motion) is TableMotion:
            return Transfer(problem, motion, _solver()(motion).solve(problem))
        return _corrected(model, self._solve(_guide(model), problem))

    def _solve_all(
        self, model: KoopmanModel, rows: Problem, min_radius: float
    ) -> tuple[Transfer, IntArray]:
        motion = model._motion
        if type(motion) is TableMotion:
            solution, owner = _solver()(motion).solve_all(rows, min_radius)
            return Transfer(rows.rows(owner), motion, solution), owner
        seeds, owner = self._solve_all(_guide(model), rows, min_radius)
        return _corrected(model, seeds), owner


@cache
def _solver() -> "type[Solver]":
    from koopflow_plugins.targeters._n_revolution._solver import Solver

    return Solver


def _guide(model: KoopmanModel) -> KoopmanModel:
    from koopflow._pipeline import model_of, polynomial_part

    return model_of(polynomial_part(model._motion.dynamics.regular), 2)


def _corrected(model: KoopmanModel, seeds: Transfer) -> Transfer:
    """The seeds carried over to a model that has no tables."""
    from koopflow_plugins.targeters._levenberg_marquardt import refine

    good = np.ravel(seeds.ok)
    solution = seeds._solution.take(np.arange(len(good)))
    rows = seeds._problem.rows(good)
    solution.put(good, refine(model, rows, solution.v1[good], solution.swept_angle[good])._solution)
    return Transfer(seeds._problem, model._motion, solution)
