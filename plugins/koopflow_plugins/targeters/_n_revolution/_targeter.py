"""The n-revolution targeter."""

import math
from functools import cache
from types import ModuleType
from typing import final

import attrs
import numpy as np

from koopflow import KoopmanModel, Problem, Targeter, Transfer
from koopflow._arrays import IntArray
from koopflow._pipeline import model_of, polynomial_part
from koopflow.orbits._table_motion import TableMotion
from koopflow_plugins.targeters._n_revolution._choice import distinct

_GUIDE_ORDER = 2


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
        if type(motion) is not TableMotion:
            return _carried_over(self._solve(_guide(model), problem), model)
        if motion.unperturbed:
            mu, count = motion.dynamics.body.mu, math.prod(problem.shape)
            return Transfer(problem, motion, _conics().conics(mu, problem._for_kernels(), count))
        return Transfer(problem, motion, _solver().Solver(motion).solve(problem))

    def _solve_all(
        self, model: KoopmanModel, rows: Problem, min_radius: float
    ) -> tuple[Transfer, IntArray]:
        motion = model._motion
        if type(motion) is not TableMotion:
            seeds, owner = self._solve_all(_guide(model), rows, min_radius)
            return _carried_over(seeds, model), owner
        if motion.unperturbed:
            found, owner = _conics().every_conic(motion.dynamics.body, rows, min_radius)
            kept = distinct(rows, found, owner)
            found, owner = found.take(kept), owner[kept]
        else:
            found, owner = _solver().Solver(motion).solve_all(rows, min_radius)
        return Transfer(rows.rows(owner), motion, found), owner


# These two load numba, so they wait for the first solve.
@cache
def _conics() -> ModuleType:
    from koopflow_plugins.targeters._n_revolution import _conics

    return _conics


@cache
def _solver() -> ModuleType:
    from koopflow_plugins.targeters._n_revolution import _solver

    return _solver


def _guide(model: KoopmanModel) -> KoopmanModel:
    return model_of(polynomial_part(model._motion.dynamics.regular), _GUIDE_ORDER)


def _carried_over(seeds: Transfer, model: KoopmanModel) -> Transfer:
    """The guide's transfers, corrected on a model that has no tables."""
    from koopflow_plugins.targeters._levenberg_marquardt import refine

    good = np.ravel(seeds.ok)
    solution = seeds._solution.take(np.arange(len(good)))
    refined = refine(
        model, seeds._problem.rows(good), solution.v1[good], solution.swept_angle[good]
    )
    solution.put(good, refined._solution)
    return Transfer(seeds._problem, model._motion, solution)
