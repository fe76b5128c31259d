"""The stages of a solve on a model's tables: seed, correct, and choose."""

import math
from collections.abc import Callable
from itertools import product

import attrs
import numpy as np

from koopflow import Problem, _codes
from koopflow._arrays import BoolArray, FloatArray, IntArray, dot, norm, unit
from koopflow._kernels.batches import Problems, Solution, in_blocks
from koopflow._kernels.conic_lambert import solve_conics
from koopflow._kernels.tables import scratch_for
from koopflow.orbits._conics import conic_min_radius
from koopflow.orbits._labels import is_prograde
from koopflow.orbits._table_motion import CONIC_BLOCK, PERTURBED_BLOCK, TableMotion

_LARGEST_BLOCK = 1 << 15
_SEARCH_BLOCK, _LARGEST_SEARCH = 8, 1024
_SEEDS_PER_ROW = 64
_RING = 16  # headings tried around a half turn
_IN_LINE = 0.1  # the sine of the transfer angle below which the two-body plane is a poor guide
_CLOSE = 0.03  # of the speed: a solution this near to `near` needs no search
_SAME = 1e-7  # of the speed
_DEEP = 0.9  # body radii


def conics(mu: float, problems: Problems, count: int) -> Solution:
    """The unperturbed answers."""
    solution = Solution.empty(count)
    if count < CONIC_BLOCK:
        solve_conics(mu, problems, solution, 0, count)
    else:
        in_blocks(lambda *rows: solve_conics(mu, problems, solution, *rows), count, CONIC_BLOCK)
    return solution


@attrs.frozen
class Solver:
    """Solves on the tables of one model."""

    motion: TableMotion

    def solve(self, problem: Problem) -> Solution:
        """One transfer per problem: from a single seed where that is sure, else by a search."""
        problems, count = problem._for_kernels(), math.prod(problem.shape)
        solution = conics(self.motion.dynamics.body.mu, problems, count)
        if self.motion.unperturbed:
            return solution

        def follow(start: int, stop: int) -> IntArray:
            block = slice(start, stop)
            return start + self._follow(problems.part(start, stop), solution.take(block))

        def search(start: int, stop: int) -> None:
            rows = doubtful[start:stop]
            solution.put(rows, self._best(problem.rows(rows), solution.take(rows)))

        doubtful = np.concatenate(
            [np.zeros(0, np.int64), *in_blocks(follow, count, PERTURBED_BLOCK, _LARGEST_BLOCK)]
        )
        in_blocks(search, len(doubtful), _SEARCH_BLOCK, _LARGEST_SEARCH)
        return solution

    def solve_all(self, rows: Problem, min_radius: float) -> tuple[Solution, IntArray]:
        """The distinct transfers of each row, and the row of each."""

        def search(start: int, stop: int) -> tuple[Solution, IntArray]:
            found, owner = self._candidates(rows.rows(slice(start, stop)), min_radius)
            kept = _distinct(found, owner)
            return found.take(kept), start + owner[kept]

        block = CONIC_BLOCK if self.motion.unperturbed else _SEARCH_BLOCK
        parts = in_blocks(search, len(rows.tof), block, max(block, _LARGEST_SEARCH))
        owners = [np.zeros(0, np.int64), *(owner for _, owner in parts)]
        return Solution.joined([found for found, _ in parts]), np.concatenate(owners)

    def _follow(self, problems: Problems, solution: Solution) -> IntArray:
        """Correct the two-body answers, or `near`, in place. Returns the rows still in doubt."""
        from koopflow_plugins.targeters._n_revolution._secular import seed_from_near

        status, angle = solution.status, solution.swept_angle
        posed = (status == _codes.OK) | (status == _codes.NO_SOLUTION)
        # Within a revolution, and away from the line through r1, there is one answer each way.
        plain = (angle < np.pi / 2) | ((angle < 2 * np.pi) & (np.abs(np.sin(angle)) > _IN_LINE))
        others = posed & ~plain
        guided = len(problems.near) > 0 and others.any()
        if guided:
            self._run(seed_from_near, problems, others, solution, 0, len(status))
        else:
            solution.fail(others, _codes.NO_SOLUTION)
        straight = self._correct(problems, solution)
        sure = plain & (status != _codes.NOT_CONVERGED) & (status != _codes.NO_SOLUTION)
        if guided:
            near = problems.near.reshape(-1, 3)
            sure |= others & straight & (norm(solution.v1 - near) < _CLOSE * norm(near))
        return np.flatnonzero(posed & ~sure)

    def _best(self, rows: Problem, followed: Solution) -> Solution:
        """For each row, the candidate that its labels or its `near` ask for."""
        found, owner = self._candidates(rows, 0.0)
        found, owner = (
            Solution.joined([found, followed]),
            np.concatenate([owner, np.arange(len(rows.tof))]),
        )
        good = found.status == _codes.OK
        found, owner = found.take(good), owner[good]
        r1, r2 = rows.r1[owner], rows.r2[owner]
        if rows.near is None:
            fits = is_prograde(r1, r2, found.v1) == rows.prograde[owner]
            fits &= (found.long_period == rows.long_period[owner]) | (rows.revolutions[owner] == 0)
            way = np.where(is_prograde(r1, r2, r2) == rows.prograde[owner], 1.0, -1.0)
            distance = np.where(
                fits, -way * dot(unit(np.cross(r1, found.v1)), np.cross(r1, r2)), np.inf
            )
        else:
            distance = norm(found.v1 - rows.near[owner])
        ranked = np.lexsort((distance, owner))
        first = ranked[(np.diff(owner[ranked], prepend=-1) > 0) & np.isfinite(distance[ranked])]
        best = Solution.empty(len(rows.tof))
        best.fail(slice(None), self._reasons(rows, followed))
        best.put(owner[first], found.take(first))
        return best

    def _reasons(self, rows: Problem, followed: Solution) -> IntArray:
        """Why each row would have no answer, judging by its two-body transfer."""
        body = self.motion.dynamics.body
        conic = conics(body.mu, rows._for_kernels(), len(rows.tof))
        if self.motion.box is not None:
            return np.where(conic.status == _codes.OK, _codes.OUTSIDE_BOX, _codes.NO_SOLUTION)
        deep = self._conic_radius(rows, conic) < _DEEP * body._length
        reasons = np.where(
            (rows.revolutions == 0) & (conic.status == _codes.OK),
            _codes.NOT_CONVERGED,
            _codes.NO_SOLUTION,
        )
        return np.where(
            deep | (followed.status == _codes.SERIES_DIVERGED), _codes.SERIES_DIVERGED, reasons
        )

    def _candidates(self, rows: Problem, min_radius: float) -> tuple[Solution, IntArray]:
        """Every seed of every row, corrected."""
        seeds, owner = self._conic_seeds(rows, min_radius)
        if self.motion.unperturbed:
            return seeds, owner
        parts = [
            (seeds, owner),
            _ring_seeds(rows, seeds, owner),
            self._scan_seeds(rows, min_radius),
        ]
        seeds, owner = (
            Solution.joined([part for part, _ in parts]),
            np.concatenate([rows for _, rows in parts]),
        )
        self._correct(rows.rows(owner)._for_kernels(), seeds)
        return seeds, owner

    def _conic_seeds(self, rows: Problem, min_radius: float) -> tuple[Solution, IntArray]:
        """The two-body transfers, both ways round and on both branches."""
        mu, count = self.motion.dynamics.body.mu, len(rows.tof)
        prograde, long_period = np.repeat(list(product((True, False), repeat=2)), count, axis=0).T
        owner = np.tile(np.arange(count), 4)
        needed = long_period | (rows.revolutions[owner] > 0)
        each = rows.rows(owner[needed])._labelled(prograde[needed], long_period[needed])
        owner, seeds = owner[needed], conics(mu, each._for_kernels(), np.count_nonzero(needed))
        if rows.near is not None and (open_plane := seeds.status == _codes.OPEN_PLANE).any():
            seeds.put(
                open_plane,
                _in_plane_of_near(mu, each.rows(open_plane), rows.near[owner[open_plane]]),
            )
        kept = seeds.status == _codes.OK
        if min_radius > 0:
            kept &= self._conic_radius(each, seeds) > _DEEP * min_radius
        return seeds.take(kept), owner[kept]

    def _scan_seeds(self, rows: Problem, min_radius: float) -> tuple[Solution, IntArray]:
        from koopflow_plugins.targeters._n_revolution._scan import Seeds, grid_memory, scan

        motion, valid = self.motion, np.flatnonzero(rows.valid)
        problems, floor = rows.rows(valid)._for_kernels(), min_radius / motion.units.length
        memory = scratch_for(motion.tables), grid_memory()
        seeds, count = Seeds.empty(0), _SEEDS_PER_ROW * len(valid)
        while count > len(seeds.row):
            seeds = Seeds.empty(count)
            count = scan(motion.tables, *memory, motion.units, problems, floor, seeds, len(valid))
        return _as_solution(seeds.v1[:count], seeds.swept_angle[:count]), valid[seeds.row[:count]]

    def _correct(self, problems: Problems, solution: Solution) -> BoolArray:
        from koopflow_plugins.targeters._n_revolution._newton import correct

        straight = np.zeros(len(solution.status), bool)
        self._run(correct, problems, solution, straight, 0, len(straight))
        return straight

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        tables = self.motion.tables
        kernel(tables, scratch_for(tables), self.motion.units, *arguments)

    def _conic_radius(self, rows: Problem, conic: Solution) -> FloatArray:
        return conic_min_radius(
            self.motion.dynamics.body.mu, rows.r1, conic.v1, rows.r2, conic.swept_angle
        )


def _as_solution(v1: FloatArray, angle: FloatArray) -> Solution:
    seeds = Solution.failed(len(angle), _codes.OK)
    seeds.v1[:], seeds.swept_angle[:] = v1, angle
    return seeds


def _ring_seeds(rows: Problem, conic: Solution, owner: IntArray) -> tuple[Solution, IntArray]:
    """Near a half turn a perturbation decides the plane, so turn the conic all around r1."""
    chosen = np.flatnonzero(np.abs(conic.swept_angle - np.pi) < _IN_LINE)
    radial, v1 = unit(rows.r1[owner[chosen]])[:, None], conic.v1[chosen, None]
    turn = np.linspace(0, 2 * np.pi, _RING, endpoint=False)[1:, None]
    climb = dot(v1, radial)[..., None] * radial
    ring = climb + np.cos(turn) * (v1 - climb) + np.sin(turn) * np.cross(radial, v1)
    angle = np.pi + np.cos(turn.T) * (conic.swept_angle[chosen, None] - np.pi)
    return _as_solution(ring.reshape(-1, 3), angle.ravel()), np.repeat(owner[chosen], _RING - 1)


def _in_plane_of_near(mu: float, rows: Problem, near: FloatArray) -> Solution:
    """For ends in line with the centre: the transfer with each row's labels in the plane of `near`.

    The transfer nearest to a velocity far above or below is the branch that climbs or dives.
    """
    radial = unit(rows.r1)
    climb = dot(near, radial)[:, None] * radial
    way = np.where(rows.prograde, 1.0, -1.0)[:, None]
    lean = np.where(rows.long_period, 1e3, -1e3)[:, None] * norm(near)[:, None] * radial
    whole_turn = dot(rows.r1, rows.r2)[:, None] > 0
    guide = way * (near - climb) + np.where(whole_turn, way * climb, lean)
    problem = Problem(rows.r1, rows.r2, rows.tof, revolutions=rows.revolutions, near=guide)
    return conics(mu, problem._for_kernels(), len(guide))


def _distinct(found: Solution, owner: IntArray) -> IntArray:
    """One of each set of equal transfers, ordered by row."""
    good = np.flatnonzero(found.status == _codes.OK)
    ranked = good[np.lexsort((found.v1[good] @ [0.61, 0.53, 0.59], owner[good]))]
    v1, owner = found.v1[ranked], owner[ranked]
    # Copies differ by what the iteration left, which is a share of the error estimate.
    repeated = np.zeros(len(ranked), bool)
    for gap in (1, 2, 3):
        close = norm(v1[gap:] - v1[:-gap]) < _SAME * norm(v1[gap:])
        repeated[gap:] |= close & (owner[gap:] == owner[:-gap])
    return ranked[~repeated]
