"""The paper's targeter: Levenberg and Marquardt's method from a circular first guess.

The unknowns are the heading of the orbit plane about r1, r1/p, r1 ṙ/h and the swept angle. The
residuals are r/|r|² and (tof/t)^(2/3) at arrival. Without a perturbation 1/r is linear in the
second and third unknowns, so the iteration finds its way from far off.
"""

from collections.abc import Callable
from typing import final

import attrs
import numpy as np

from koopflow import KoopmanModel, OrbitalDynamics, Problem, Targeter, Transfer, _codes, create
from koopflow._arrays import AnyArray, BoolArray, FloatArray, IntArray, dot, norm, unit
from koopflow._kernels.batches import Solution
from koopflow._pipeline import model_of, polynomial_part
from koopflow.orbits._labels import is_prograde
from koopflow_plugins.targeters._n_revolution._targeter import NRevolution

_ROUGH_ORDER = 2
_MAX_STEPS = 150
_STEP = 1e-7  # of forward differences
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-18, 1e6
_SOLVED, _NOISE = 2e-15, 1e-11  # Below the second, a step that gains nothing has met rounding.
_SAME_TRANSFER = 1e-2  # of the speed: how far v1 may be from that of a low-order model


@final
@attrs.frozen
class LevenbergMarquardt(Targeter):
    """Damped least squares on any orbital model, as in the paper.

    It starts from the circular orbit through r1 in the plane of r1 and r2, with the swept angle
    Δθ + 2πN, or from `near`. A transfer is `ok` only if it has the labels that were asked for.

    Attributes:
        restart: One start leads to one branch at most, and may lie outside the model's box. Where
            it fails, start again from the transfer of a low-order model, then from the conic.
    """

    restart: bool = attrs.field(default=True, kw_only=True)

    def aim(self, model: KoopmanModel, problem: Problem) -> Transfer:
        """One transfer for each row."""
        forces = model._motion.dynamics.regular
        rough = _rough(polynomial_part(forces), problem)
        solution = _first_try(model, problem, rough)
        if self.restart:
            _try_again(model, solution, rough)
            if problem.near is None and solution.status.any():
                conics = _rough(create("dynamics", "two-body", body=forces.body), problem)
                _try_again(model, solution, conics)
        hopeless = ~rough.ok & (solution.status != _codes.OK)
        solution.fail(hopeless, rough._solution.status[hopeless])
        return Transfer(problem, model._motion, solution)


def refine(model: KoopmanModel, rows: Problem, v1: FloatArray, swept_angle: FloatArray) -> Transfer:
    """The transfers on the model that these seeds lead to, for a flat batch of problems."""
    with np.errstate(all="ignore"):
        aim = _Aim.of(model, rows, v1)
        unknowns = _minimise(aim.residuals, aim.unknowns(v1, swept_angle))
        departure = aim.velocity(unknowns, np.arange(len(v1)))
    solution = _own(Transfer.from_departure(model, rows, departure))
    # A seed that the model cannot move at all has a more telling status than "not-converged".
    failed = np.flatnonzero(solution.status == _codes.NOT_CONVERGED)
    codes = model.sweep(rows.r1[failed], v1[failed], swept_angle[failed])._status
    telling = np.isin(codes, (_codes.OUTSIDE_BOX, _codes.SERIES_DIVERGED))
    solution.status[failed[telling]] = codes[telling]
    return Transfer(rows, model._motion, solution)


@attrs.frozen(eq=False)
class _Aim:
    """The equations of a flat batch.

    Attributes:
        frame: For each row, the radial, transverse and normal directions of its seed.
    """

    model: KoopmanModel
    problem: Problem
    frame: FloatArray
    circular_speed: FloatArray

    @classmethod
    def of(cls, model: KoopmanModel, problem: Problem, v1: FloatArray) -> "_Aim":
        radial, normal = unit(problem.r1), unit(np.cross(problem.r1, v1))
        frame = np.stack([radial, np.cross(normal, radial), normal], axis=1)
        speed = np.sqrt(model._motion.dynamics.body.mu / norm(problem.r1))
        return cls(model, problem, frame, speed)

    def unknowns(self, v1: FloatArray, swept_angle: FloatArray) -> FloatArray:
        outward, along, _ = dot(self.frame, v1[:, None]).T
        curvature = (self.circular_speed / along) ** 2
        return np.column_stack([np.zeros(len(v1)), curvature, outward / along, swept_angle])

    def velocity(self, unknowns: FloatArray, rows: IntArray) -> FloatArray:
        heading, curvature, climb, _ = unknowns.T
        direction = np.column_stack([climb, np.cos(heading), np.sin(heading)])
        along = self.circular_speed[rows] / np.sqrt(curvature)
        return np.asarray(np.einsum("n,ni,nij->nj", along, direction, self.frame[rows]))

    def residuals(self, unknowns: FloatArray, rows: IntArray) -> FloatArray:
        r1, r2, tof = self.problem.r1[rows], self.problem.r2[rows], self.problem.tof[rows]
        # An angle far from the count that is wanted leads nowhere, and may be slow to sweep.
        turns = unknowns[:, 3] / (2 * np.pi) - self.problem.revolutions[rows]
        angle = np.where(np.abs(turns - 0.5) < 1, unknowns[:, 3], np.nan)
        arc = self.model.sweep(r1, self.velocity(unknowns, rows), angle)
        miss = arc.r / dot(arc.r, arc.r)[:, None] - r2 / dot(r2, r2)[:, None]
        return np.column_stack([miss * norm(r2)[:, None], _lateness(arc.tof / tof)])


def _lateness(ratio: FloatArray) -> FloatArray:
    """1 − (tof/t)^(2/3) when late, which is linear in the energy; when early, its tangent."""
    return np.where(ratio > 1, 1 - ratio ** (-2 / 3), 2 / 3 * np.log(ratio))


def _minimise(
    residuals: Callable[[FloatArray, IntArray], FloatArray], start: FloatArray
) -> FloatArray:
    """Levenberg and Marquardt's method on every row at once, each with its own damping."""
    unknowns, rows = start.copy(), np.arange(len(start))
    value, slope = _linearised(residuals, unknowns, rows)
    damping = np.clip(dot(value, value), _LEAST_DAMPING, _FIRST_DAMPING)
    rows = rows[_usable(value, slope)]
    for _ in range(_MAX_STEPS):
        rows = rows[(norm(value[rows]) > _SOLVED) & (damping[rows] < _MOST_DAMPING)]
        if not len(rows):
            break
        trial = unknowns[rows] + _damped_step(value[rows], slope[rows], damping[rows])
        new_value, new_slope = _linearised(residuals, trial, rows)
        gain = np.where(_usable(new_value, new_slope), norm(new_value) / norm(value[rows]), np.inf)
        taken = rows[gain < 1]
        unknowns[taken], value[taken], slope[taken] = (
            new[gain < 1] for new in (trial, new_value, new_slope)
        )
        damping[rows] *= np.where(gain < 1, np.minimum(gain**2, 0.1), 8.0)
        damping[rows] = np.maximum(damping[rows], _LEAST_DAMPING)
        stalled = (gain > 0.5) & (norm(value[rows]) < _NOISE) | (np.abs(gain - 1) < 1e-6)
        rows = rows[~stalled]
    return unknowns


def _linearised(
    residuals: Callable[[FloatArray, IntArray], FloatArray], unknowns: FloatArray, rows: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The residuals and their Jacobian, from one batch of sweeps."""
    size = unknowns.shape[1]
    probes = unknowns[:, None] + _STEP * np.eye(size + 1, size)
    values = residuals(probes.reshape(-1, size), np.repeat(rows, size + 1)).reshape(probes.shape)
    return values[:, -1], np.swapaxes(values[:, :-1] - values[:, -1:], 1, 2) / _STEP


def _usable(value: FloatArray, slope: FloatArray) -> BoolArray:
    return np.asarray(np.isfinite(value).all(axis=1) & np.isfinite(slope).all(axis=(1, 2)))


def _damped_step(value: FloatArray, slope: FloatArray, damping: FloatArray) -> FloatArray:
    """−(JᵀJ + λI)⁻¹ Jᵀ r, through singular values, since J is singular at a half turn."""
    left, singular, right = np.linalg.svd(slope)
    weights = np.einsum("nij,ni->nj", left, value) * singular / (singular**2 + damping[:, None])
    return np.asarray(-np.einsum("nj,njk->nk", weights, right))


def _rough(forces: OrbitalDynamics, problem: Problem) -> Transfer:
    """Low-order transfers. A local search could not tell that there is none, or no one plane."""
    return NRevolution().solve(model_of(forces, _ROUGH_ORDER), problem, errors="status")


def _try_again(model: KoopmanModel, solution: Solution, seeds: Transfer) -> None:
    """Mend the rows that failed, and those for which a seed leads closer to near."""
    problem = seeds._problem
    again = seeds.ok & ((solution.status != _codes.OK) | (problem.near is not None))
    rows, first = problem.rows(again), solution.take(again)
    second = _labelled(refine(model, rows, seeds.v1[again], seeds.swept_angle[again]))
    closer = _distance(second, rows) < _distance(first, rows)
    telling = (first.status != _codes.OK) & (second.status != _codes.NOT_CONVERGED)
    solution.put(np.flatnonzero(again)[closer | telling], second.take(closer | telling))


def _first_try(model: KoopmanModel, problem: Problem, rough: Transfer) -> Solution:
    with np.errstate(all="ignore"):
        v1 = _circular(problem, rough.body.mu) if problem.near is None else problem.near
        ahead = np.cross(unit(np.cross(problem.r1, v1)), problem.r1)
        angle = np.arctan2(dot(ahead, problem.r2), dot(problem.r1, problem.r2)) % (2 * np.pi)
    angle[rough._solution.status == _codes.OPEN_PLANE] = np.nan
    v1 = np.where(np.isnan(angle)[:, None], np.nan, v1)
    solution = _labelled(refine(model, problem, v1, angle + 2 * np.pi * problem.revolutions))
    # From near, the iteration may pass the closest transfer by, and settle on another.
    bound = _distance(rough._solution, problem) + _SAME_TRANSFER * norm(rough.v1)
    solution.fail(_distance(solution, problem) > bound, _codes.NOT_CONVERGED)
    return solution


def _circular(problem: Problem, mu: float) -> FloatArray:
    """The velocity of the circular orbit through r1, in the plane and the direction asked for."""
    short_way = unit(np.cross(np.cross(problem.r1, problem.r2), problem.r1))
    sense = np.where(is_prograde(problem.r1, problem.r2, short_way) == problem.prograde, 1, -1)
    return np.asarray(short_way * (sense * np.sqrt(mu / norm(problem.r1)))[:, None])


def _labelled(transfer: Transfer) -> Solution:
    """The solution, without the rows whose direction or branch is not the one asked for."""
    solution, problem = _own(transfer), transfer._problem
    if problem.near is None:
        branch = (solution.long_period == problem.long_period) | (problem.revolutions == 0)
        right = branch & (transfer.prograde == problem.prograde)
        solution.fail(transfer.ok & ~right, _codes.NOT_CONVERGED)
    return solution


def _distance(solution: Solution, problem: Problem) -> AnyArray:
    """How far each v1 is from near; NaN if the row failed, or if there is no near."""
    return norm(solution.v1 - (np.nan if problem.near is None else problem.near))


def _own(transfer: Transfer) -> Solution:
    """A copy of a transfer's solution that may be changed."""
    return Solution._make(field.copy() for field in transfer._solution)
