"""Seeds from the secular motion: a conic whose node and periapsis turn at the model's mean rates.

Over a revolution or more, the flight time all but fixes the speed at departure. That leaves its
direction, two angles, and two conditions that are smooth in them: r2 lies in the drifted plane,
and at the right radius. Folds, half turns and whole turns are nothing special in this picture.
"""

import math
from typing import NamedTuple

from koopflow import _codes
from koopflow._arrays import BoolArray, FloatArray
from koopflow._kernels.batches import Problems, Solution
from koopflow._kernels.elements import Units, from_cartesian, write
from koopflow._kernels.flow import ROWS, START, evaluate, slot
from koopflow._kernels.functions import TURN, arctan2, cos_sin, power, wrap
from koopflow._kernels.jit import inline, kernel, routine
from koopflow._kernels.lanes import (
    WIDTH,
    Lanes,
    Registers,
    any_lane,
    fill,
    maximum,
    minimum,
    registers,
    sqrt,
    where,
)
from koopflow._kernels.sweep import depth_at, equation_of_centre, has_clock, set_clock
from koopflow._kernels.tables import (
    A_RATE,
    B_RATE,
    CLOCK_RATE,
    COS_INCLINATION,
    E_COS,
    E_RATE,
    E_SIN,
    KAPPA,
    SECULAR,
    Tables,
)
from koopflow._kernels.vectors import (
    Pack,
    Vector,
    blend,
    choose,
    cross,
    dot,
    load,
    load_rows,
    load_vector,
    norm,
    pack_at,
    scaled,
    store,
    store_vector,
    unit,
)


class Ends(NamedTuple):
    """What is fixed in a pack of problems, in the units of the elements."""

    radial: Vector
    r1: Lanes
    towards: Vector  # the direction of r2
    r2: Lanes
    tof: Lanes
    escape: Lanes  # the square of the escape speed at r1


class Drifted(NamedTuple):
    """The drifting conic that leaves in a given direction and reaches r2's longitude on time."""

    speed: Lanes
    angle: Lanes
    off_plane: Lanes
    off_radius: Lanes


@routine
def potential_at(tables: Tables, work: Registers, r: Vector) -> Lanes:
    """Any orbit through a point tells the potential there."""
    radius, state = norm(r), slot(tables, work, START)
    for row in range(len(tables.coordinates)):
        state[row] = fill(0.0)
    write(state, from_cartesian(r, scaled(1.0 / sqrt(radius), sideways(r))))
    return depth_at(tables, work, state) / (radius * radius)


@routine
def ends_of(tables: Tables, work: Registers, units: Units, problems: Problems, pack: Pack) -> Ends:
    shrink = fill(1 / units.length)
    start = scaled(shrink, load_vector(problems.r1, pack))
    end = scaled(shrink, load_vector(problems.r2, pack))
    r1, r2 = norm(start), norm(end)
    escape = 2.0 / r1 - 2.0 * potential_at(tables, work, start)
    tof = load(problems.tof, pack) * (1 / units.time)
    return Ends(scaled(1.0 / r1, start), r1, scaled(1.0 / r2, end), r2, tof, escape)


@inline
def sideways(r: Vector) -> Vector:
    """Some direction at right angles to r."""
    zero = fill(0.0)
    return unit(choose(abs(r.x) > abs(r.z), Vector(-r.y, r.x, zero), Vector(zero, -r.z, r.y)))


@routine
def secular_rates(
    tables: Tables,
    work: Registers,
    e_cos: Lanes,
    e_sin: Lanes,
    kappa: Lanes,
    tilt: Lanes,
    binding: Lanes,
) -> Registers:
    """The model's first-order rates. A fitted model is asked only within its box."""
    state, rows = slot(tables, work, START), slot(tables, work, ROWS)
    for row, value in ((E_COS, e_cos), (E_SIN, e_sin), (KAPPA, kappa)):
        limits = tables.coordinates[row]
        state[row] = minimum(
            maximum(value, limits.origin - limits.reach), limits.origin + limits.reach
        )
    state[COS_INCLINATION] = tilt
    if has_clock(tables):
        set_clock(state, binding)
    evaluate(tables, work, SECULAR, state, rows)
    return rows


@routine
def drifted(
    tables: Tables,
    work: Registers,
    ends: Ends,
    heading: Vector,
    climb: Lanes,
    centre: Lanes,
    iterations: int,
) -> Drifted:
    """`climb` is the tangent of the flight-path angle; the swept angle is within π of `centre`."""
    normal, level = cross(ends.radial, heading), ends.r1 * ends.r1 / (1.0 + climb * climb)
    angle, mean_motion = centre, centre / ends.tof
    result = Drifted(centre, centre, centre, centre)
    for _ in range(iterations):
        binding = minimum(power(maximum(mean_motion, 1e-30), fill(2 / 3)), 0.99 * ends.escape)
        square = (ends.escape - binding) * level  # h²
        e_cos, e_sin = square / ends.r1 - 1.0, square * climb / ends.r1
        rates = secular_rates(
            tables, work, e_cos, e_sin, 1.0 / sqrt(square), normal.z, sqrt(binding)
        )
        cosine, sine = cos_sin((rates[A_RATE] + rates[B_RATE]) * angle)
        x, y, z = ends.towards
        seen = Vector(cosine * x + sine * y, cosine * y - sine * x, z)  # from the drifting node
        latitude = arctan2(dot(seen, heading), dot(seen, ends.radial))
        angle = centre + wrap(latitude - (rates[A_RATE] - rates[B_RATE]) * angle - centre)
        cosine, sine = cos_sin((1.0 + rates[E_RATE]) * angle)
        e_cos2, e_sin2 = cosine * e_cos - sine * e_sin, sine * e_cos + cosine * e_sin
        roundness = sqrt(maximum(1.0 - e_cos * e_cos - e_sin * e_sin, 0.0))
        lag = equation_of_centre(e_cos2, e_sin2, roundness) - equation_of_centre(
            e_cos, e_sin, roundness
        )
        mean_motion = ((1.0 + rates[CLOCK_RATE]) * angle + lag) / ends.tof
        result = Drifted(
            sqrt(ends.escape - binding), angle, dot(seen, normal), square / ends.r2 - 1.0 - e_cos2
        )
    return result


@inline
def departure(ends: Ends, heading: Vector, climb: Lanes, speed: Lanes) -> Vector:
    level = speed / sqrt(1.0 + climb * climb)
    return blend(level * climb, ends.radial, level, heading)


@kernel
def seed_from_near(
    tables: Tables,
    scratch: FloatArray,
    units: Units,
    problems: Problems,
    chosen: BoolArray,
    solution: Solution,
) -> None:
    """In the chosen rows, replace the seed by one that leaves in the direction of `near`."""
    work, stop = registers(scratch), len(solution.status)
    for first in range(0, stop, WIDTH):
        pack = pack_at(first, stop)
        wanted = load(chosen, pack) > 0.0
        if not any_lane(wanted):
            continue
        ends, near = ends_of(tables, work, units, problems, pack), load_vector(problems.near, pack)
        level = cross(cross(ends.radial, near), ends.radial)
        heading, climb = unit(level), dot(near, ends.radial) / norm(level)
        centre = TURN * load(problems.revolutions, pack) + math.pi
        conic = drifted(tables, work, ends, heading, climb, centre, 4)
        v1 = departure(ends, heading, climb, conic.speed * units.speed)
        store_vector(solution.v1, pack, choose(wanted, v1, load_rows(solution.v1, pack)))
        store(
            solution.swept_angle, pack, where(wanted, conic.angle, load(solution.swept_angle, pack))
        )
        store(solution.status, pack, where(wanted, _codes.OK, load(solution.status, pack)))
