"""Solving Lambert problems on a model."""

from abc import ABC, abstractmethod
from itertools import product
from typing import Literal

import attrs
import numpy as np

from koopflow import _codes
from koopflow._arrays import IntArray, norm, seal
from koopflow._kernels.batches import Solution
from koopflow.errors import InputError
from koopflow.model import KoopmanModel
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._problem import LONG_PERIOD, SHORT_PERIOD, Problem
from koopflow.orbits._transfer import Transfer

__all__ = ["Targeter"]

_SAME_VELOCITY = 1e-7


@attrs.frozen
class Targeter(ABC):
    """Finds departure velocities. A subclass writes `aim`; users call `solve` and `solve_all`."""

    @abstractmethod
    def aim(self, model: KoopmanModel, problem: Problem) -> Transfer:
        """One transfer for each row of a flat batch of valid problems.

        Every field of `problem` has one row per problem. A row that cannot be solved gets a
        status and never raises. `Transfer.from_departure` makes the result from `v1` alone.
        """

    def solve(
        self, model: KoopmanModel, problem: Problem, *, errors: Literal["raise", "status"] = "raise"
    ) -> Transfer:
        """The transfer that each problem asks for, with the problem's leading axes.

        A failure raises. With `errors="status"` its row gets NaN and a status instead.
        """
        if errors not in ("raise", "status"):
            raise InputError(
                f"errors is {errors!r:.60}.",
                'Use "raise" or "status".',
                value=errors,
                valid=("raise", "status"),
            )
        transfer = self._solve(model, problem)
        if errors == "raise":
            transfer.raise_for_status()
        return transfer

    def solve_all(
        self, model: KoopmanModel, problem: Problem, *, min_radius: float = 0.0
    ) -> tuple[Transfer, IntArray]:
        """Every direction and branch for each problem's revolution count, without duplicates.

        Returns a flat batch of the transfers that are `ok` and stay at or above `min_radius`,
        and for each its row in `problem.rows()`. `near` only fixes a plane that is left open.
        """
        transfers, rows = self._solve_all(model, problem.rows(), min_radius)
        kept = transfers.ok if min_radius <= 0 else transfers.min_radius >= min_radius
        return transfers if kept.all() else transfers[kept], seal(rows[kept])

    def _solve(self, model: KoopmanModel, problem: Problem) -> Transfer:
        valid = problem.valid.ravel()
        solution = Solution.failed(len(valid), _codes.INVALID_INPUT)
        if not valid.any():
            return Transfer(problem, model._motion, solution)
        found = self.aim(model, problem.rows(valid))
        solution.put(valid, found._solution)
        return Transfer(problem, found._motion, solution)

    def _solve_all(
        self, model: KoopmanModel, rows: Problem, min_radius: float
    ) -> tuple[Transfer, IntArray]:
        """Distinct candidates, by row. Any that failed or are too low may be left in."""
        prograde, branch = zip(*product((True, False), (LONG_PERIOD, SHORT_PERIOD)), strict=True)
        ends = rows.r1[:, None], rows.r2[:, None], rows.tof[:, None]
        counts = rows.revolutions[:, None]
        found = self._solve(
            model, Problem(*ends, revolutions=counts, prograde=prograde, branch=branch)
        )
        apart = norm(found.v1[:, :, None] - found.v1[:, None])
        repeated = np.tril(apart < _SAME_VELOCITY * norm(found.v1)[..., None], -1).any(axis=-1)
        return found[~repeated], np.nonzero(~repeated)[0]

    def _divide(self, dynamics: OrbitalDynamics) -> tuple["Targeter", OrbitalDynamics]:
        """For the front door: the targeter to use, and the forces that its model must carry."""
        return self, dynamics
