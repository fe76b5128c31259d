"""Newton's method on a perturbation model.

The unknowns are the heading of the orbit plane about r1, 1/h², ṙ/h and the swept angle. The
arrival's 1/r is linear in the middle two, and with the angle as an unknown an error in period does
not wrap around the orbit, which is what defeats shooting in time after tens of revolutions.
"""

import math
from typing import NamedTuple

from koopflow import _codes
from koopflow._arrays import BoolArray, FloatArray
from koopflow._kernels.batches import Problems, Solution
from koopflow._kernels.conic_lambert import Answer, either, store_answer
from koopflow._kernels.elements import (
    Attitude,
    Orbit,
    Units,
    axes,
    from_cartesian,
    inverse_radius,
    normalised,
    time_rate,
    to_cartesian,
)
from koopflow._kernels.functions import EPSILON, TURN, arctan2
from koopflow._kernels.jit import inline, kernel, routine, stage
from koopflow._kernels.kepler import rounding_error
from koopflow._kernels.lanes import (
    WIDTH,
    Lanes,
    Mask,
    Registers,
    any_lane,
    fill,
    floor,
    maximum,
    minimum,
    registers,
    sqrt,
    where,
)
from koopflow._kernels.sweep import Swept, sweep, verdict
from koopflow._kernels.tables import COARSE, FULL, Tables
from koopflow._kernels.vectors import (
    Pack,
    Vector,
    blend,
    choose,
    cross,
    distance,
    dot,
    load,
    load_rows,
    load_vector,
    norm,
    pack_at,
    scaled,
    store,
)

_NUDGE = 1e-7  # for the finite differences
_LONGEST_STEP = 0.3
_COARSE_ITERATIONS, _FULL_ITERATIONS = 16, 20
_COARSE_STEP = 3e-4  # after which the error is below the coarse model's own
_SETBACKS = 3
_CLOSE = 0.05  # a residual this small, against the size of the perturbation, may hide a root
_SLOW = 0.03  # a contraction beyond which the Jacobian is renewed
_SHARE_OF_ERROR = 2e-3  # the miss that is accepted, against the model's own error estimate
_WHOLE_TURN = 1e-9  # an angle this close below a whole turn counts as that turn


class Target(NamedTuple):
    """One pack of problems, in the units of the elements."""

    inverse_r1: Lanes
    r2: Vector
    tof: Lanes


class Guess(NamedTuple):
    orbit: Orbit
    angle: Lanes


class Four(NamedTuple):
    """A residual: (radial, along, time) and normal. Or a step: (1/h², ṙ/h, angle) and heading."""

    planar: Vector
    lateral: Lanes


class Jacobian(NamedTuple):
    """The derivatives of the residual with respect to each unknown."""

    momentum: Four
    slope: Four
    angle: Four
    heading: Four


class Trial(NamedTuple):
    residual: Four
    miss: Lanes  # the distance from r2 at the time asked for
    swept: Swept


class Found(NamedTuple):
    """What the search on the coarse model hands to the full one."""

    guess: Guess
    jacobian: Jacobian
    promising: Mask
    stale: Mask  # where the Jacobian is not that of the guess
    foretold: Vector  # v1 after the first step


@routine
def _moved(guess: Guess, target: Target, step: Four, share: Lanes) -> Guess:
    """The first two unknowns move in proportion to 1/h² and 1/r1, so steps are pure numbers."""
    orbit, (w, x, y, z) = guess.orbit, guess.orbit.attitude
    square = orbit.kappa * orbit.kappa
    slope = orbit.e_sin * square + share * step.planar.y * target.inverse_r1
    square *= 1.0 + share * step.planar.x
    half = 0.5 * share * step.lateral
    attitude = normalised(w - half * x, x + half * w, y + half * z, z - half * y)
    moved = Orbit(target.inverse_r1 / square - 1.0, slope / square, sqrt(square), attitude)
    return Guess(moved, guess.angle + share * step.planar.z)


@routine
def _try(
    tables: Tables, work: Registers, level: int, target: Target, guess: Guess, active: Mask
) -> Trial:
    swept = sweep(tables, work, level, guess.orbit, where(active, guess.angle, math.nan))
    end, radius = swept.orbit, norm(target.r2)
    radial, transverse = axes(end.attitude)
    outward, ahead = dot(target.r2, radial), dot(target.r2, transverse)
    across, early = dot(target.r2, cross(radial, transverse)), target.tof - swept.time
    # This is (tof/t)^(2/3) − 1 to second order, and so nearly linear in the energy.
    timing = 6.0 * early / (6.0 * swept.time + early)
    u = inverse_radius(end)
    residual = Four(Vector(radius * u - 1.0, arctan2(ahead, outward), timing), across / radius)
    outward -= 1.0 / u + early * end.kappa * end.e_sin
    ahead -= early * end.kappa * (1.0 + end.e_cos)
    # A miss that only time could make up for is still a miss.
    late = 1e-3 * early * end.kappa * (1.0 + end.e_cos)
    return Trial(
        residual, sqrt(outward * outward + ahead * ahead + across * across + late * late), swept
    )


@inline
def _either(mask: Mask, a: Four, b: Four) -> Four:
    return Four(choose(mask, a.planar, b.planar), where(mask, a.lateral, b.lateral))


@stage
def _renewed(
    tables: Tables,
    work: Registers,
    level: int,
    target: Target,
    guess: Guess,
    trial: Trial,
    stale: Mask,
    old: Jacobian,
) -> Jacobian:
    """By finite differences, but for the angle, whose column is the motion itself."""
    momentum, slope, heading = old.momentum, old.slope, old.heading
    base, scale = trial.residual, fill(1 / _NUDGE)
    for unknown in range(3):
        step = Four(
            Vector(fill(1.0 * (unknown == 0)), fill(1.0 * (unknown == 1)), fill(0.0)),
            fill(1.0 * (unknown == 2)),
        )
        nudged = _try(
            tables, work, level, target, _moved(guess, target, step, fill(_NUDGE)), stale
        ).residual
        column = Four(
            blend(scale, nudged.planar, -scale, base.planar),
            scale * (nudged.lateral - base.lateral),
        )
        if unknown == 0:
            momentum = _either(stale, column, momentum)
        elif unknown == 1:
            slope = _either(stale, column, slope)
        else:
            heading = _either(stale, column, heading)
    end, spread = trial.swept.orbit, 5.0 * trial.swept.time + target.tof
    falling = -norm(target.r2) * end.kappa * end.kappa * end.e_sin
    timing = -36.0 * target.tof * time_rate(end) / (spread * spread)
    angle = Four(Vector(falling, fill(-1.0), timing), fill(0.0))
    return Jacobian(momentum, slope, _either(stale, angle, old.angle), heading)


@inline
def _planar_determinant(jacobian: Jacobian) -> Lanes:
    return dot(jacobian.momentum.planar, cross(jacobian.slope.planar, jacobian.angle.planar))


@routine
def _step(jacobian: Jacobian, residual: Four) -> tuple[Four, Lanes]:
    """Newton's step, by Cramer's rule with the heading eliminated, and its size."""
    a, b, c, heading = jacobian
    rows = cross(b.planar, c.planar), cross(c.planar, a.planar), cross(a.planar, b.planar)
    determinant = dot(a.planar, rows[0])
    coupling = blend(a.lateral, rows[0], b.lateral, rows[1])
    # The constant keeps the heading still where nothing depends on it, as from pole to pole.
    pivot = determinant * (heading.lateral + 1e-11) - dot(coupling, heading.planar)
    turn = (dot(coupling, residual.planar) - determinant * residual.lateral) / pivot
    rest = blend(-1.0 / determinant, residual.planar, -turn / determinant, heading.planar)
    planar = Vector(dot(rows[0], rest), dot(rows[1], rest), dot(rows[2], rest))
    return Four(planar, turn), maximum(
        maximum(abs(planar.x), abs(planar.y)), maximum(abs(turn), 0.3 * abs(planar.z))
    )


@routine
def _pick(mask: Mask, a: Guess, b: Guess) -> Guess:
    p, q = a.orbit.attitude, b.orbit.attitude
    attitude = Attitude(
        where(mask, p.w, q.w), where(mask, p.x, q.x), where(mask, p.y, q.y), where(mask, p.z, q.z)
    )
    orbit = Orbit(
        where(mask, a.orbit.e_cos, b.orbit.e_cos),
        where(mask, a.orbit.e_sin, b.orbit.e_sin),
        where(mask, a.orbit.kappa, b.orbit.kappa),
        attitude,
    )
    return Guess(orbit, where(mask, a.angle, b.angle))


@routine
def _advance(
    guess: Guess, target: Target, jacobian: Jacobian, residual: Four, active: Mask
) -> tuple[Guess, Lanes]:
    step, size = _step(jacobian, residual)
    moved = _moved(guess, target, step, _LONGEST_STEP / maximum(size, _LONGEST_STEP))
    return _pick(active, moved, guess), size


@stage
def _search(tables: Tables, work: Registers, target: Target, guess: Guess, wanted: Mask) -> Found:
    """Newton's method on the coarse model.

    Near a fold that model may lack a root that the full one has. So a lane that gets lost after
    coming close is handed on as it was when it first did.
    """
    nothing = Four(Vector(fill(0.0), fill(0.0), fill(0.0)), fill(0.0))
    jacobian, foretold = Jacobian(nothing, nothing, nothing, nothing), nothing.planar
    active, arrived, came_close, closest = wanted, wanted & ~wanted, wanted & ~wanted, guess
    shortest, setbacks = fill(math.inf), fill(0.0)
    for iteration in range(_COARSE_ITERATIONS):
        trial = _try(tables, work, COARSE, target, guess, active)
        jacobian = _renewed(tables, work, COARSE, target, guess, trial, active, jacobian)
        remainder = norm(trial.residual.planar) + abs(trial.residual.lateral)
        close = active & ~came_close & (remainder < _CLOSE * trial.swept.size)
        closest, came_close = _pick(close, guess, closest), came_close | close
        guess, size = _advance(guess, target, jacobian, trial.residual, active)
        if not iteration:
            foretold = to_cartesian(guess.orbit)[1]
        setbacks, shortest = setbacks + where(size < shortest, 0.0, 1.0), minimum(shortest, size)
        arrived |= active & (size < _COARSE_STEP)
        active &= ~arrived & (size < math.inf) & (setbacks < _SETBACKS)
        if not any_lane(active):
            break
    guess = _pick(arrived, guess, closest)
    return Found(guess, jacobian, arrived | came_close, ~arrived, foretold)


@stage
def _polish(tables: Tables, work: Registers, target: Target, found: Found) -> Answer:
    """Corrections on the full model, with the coarse Jacobian for as long as that works."""
    guess, jacobian, wanted, stale, _ = found
    nowhere = Vector(fill(0.0), fill(0.0), fill(0.0))
    answer = Answer(nowhere, nowhere, guess.angle, guess.angle, wanted, fill(_codes.NOT_CONVERGED))
    active, before = wanted, fill(math.inf)
    for iteration in range(_FULL_ITERATIONS):
        trial = _try(tables, work, FULL, target, guess, active)
        (_, v1), (r2, v2) = to_cartesian(guess.orbit), to_cartesian(trial.swept.orbit)
        rounding = rounding_error(
            1.0, 1.0 / target.inverse_r1, norm(v1), norm(r2), norm(v2), target.tof
        )
        # Rounding in 1 + e cos f is magnified far from the periapsis.
        rounding += (
            16.0 * EPSILON * (1.0 + guess.angle) * norm(r2) / (1.0 + trial.swept.orbit.e_cos)
        )
        patience = 1.0 if iteration < _FULL_ITERATIONS // 2 else 100.0
        arrived = trial.miss < patience * (2.0 * rounding + _SHARE_OF_ERROR * trial.swept.error)
        early, u = target.tof - trial.swept.time, inverse_radius(trial.swept.orbit)
        v2 = blend(fill(1.0), v2, -early * u * u * u, r2)
        error, long_period = (
            trial.swept.error + trial.miss + rounding,
            _planar_determinant(jacobian) < 0.0,
        )
        status = verdict(tables, guess.orbit, trial.swept, arrived)
        answer = either(active, Answer(v1, v2, guess.angle, error, long_period, status), answer)
        active &= ~arrived & (trial.miss < math.inf)
        if not any_lane(active):
            break
        stale, before = active & (stale | (trial.miss > _SLOW * before)), trial.miss
        if any_lane(stale):
            jacobian = _renewed(tables, work, FULL, target, guess, trial, stale, jacobian)
        guess, _ = _advance(guess, target, jacobian, trial.residual, active)
        stale &= ~stale
    return answer


@inline
def _target(units: Units, problems: Problems, pack: Pack) -> tuple[Vector, Target]:
    shrink = fill(1 / units.length)
    r1, r2 = (
        scaled(shrink, load_vector(problems.r1, pack)),
        scaled(shrink, load_vector(problems.r2, pack)),
    )
    return r1, Target(1.0 / norm(r1), r2, load(problems.tof, pack) * (1 / units.time))


@kernel
def correct(
    tables: Tables,
    scratch: FloatArray,
    units: Units,
    problems: Problems,
    solution: Solution,
    straight: BoolArray,
) -> None:
    """Turn each row of `solution` that is ok from a seed into a transfer, in place.

    `straight` says where the first step foretold the answer. By Kantorovich's argument no other
    solution is then about as close to the seed.
    """
    work, stop = registers(scratch), len(solution.status)
    for first in range(0, stop, WIDTH):
        pack = pack_at(first, stop)
        before = load(solution.status, pack)
        wanted, (r1, target) = before == _codes.OK, _target(units, problems, pack)
        if not any_lane(wanted):
            continue
        seed = scaled(fill(1 / units.speed), load_rows(solution.v1, pack))
        guess = Guess(from_cartesian(r1, seed), load(solution.swept_angle, pack))
        found = _search(tables, work, target, guess, wanted)
        v1, v2, angle, error, long_period, status = _polish(tables, work, target, found)
        close, foretold = found.promising, found.foretold
        if any_lane(wanted & ~close):  # The seed's own arc tells why nothing came of it.
            swept = sweep(tables, work, COARSE, guess.orbit, fill(0.0))
            status = where(close, status, verdict(tables, guess.orbit, swept, close))
        revolutions = load(problems.revolutions, pack)
        counted = floor((angle + _WHOLE_TURN) * (1 / TURN)) == revolutions
        status = where(
            wanted, where((status == _codes.OK) & ~counted, _codes.NO_SOLUTION, status), before
        )
        direct = distance(v1, foretold) < 0.25 * distance(foretold, seed) + 2e-5 * norm(seed)
        store(straight, pack, where(direct, 1.0, 0.0))
        v1, v2 = scaled(fill(units.speed), v1), scaled(fill(units.speed), v2)
        long_period |= revolutions == 0.0
        store_answer(
            solution, pack, Answer(v1, v2, angle, error * units.length, long_period, status)
        )
