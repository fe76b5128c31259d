"""How many flights shooting needs with J2 and the Moon, over 100 low revolutions.

Usage: python benchmarks/shooting.py [ARCS]

Each target is the end of a random orbit under J2 alone, which is also what `near` is given, so the
Koopman seed knows nothing of the Moon. The answers are flown again by heyoka in long double.
"""

import argparse
import time

import heyoka as hy
import numpy as np

import koopflow as kf

EARTH = kf.Body.named("earth")
MOON_MU, MOON_DISTANCE, MOON_RATE, MOON_TILT = 4902.8, 384400.0, 2.6617e-6, 0.4
REVOLUTIONS, TOLERANCE = 100, 1e-5


def moon_at(t, cos, sin):
    along, across = MOON_DISTANCE * cos(MOON_RATE * t), MOON_DISTANCE * sin(MOON_RATE * t)
    return [along, across * np.cos(MOON_TILT), across * np.sin(MOON_TILT)]


class Moon(kf.Force):
    def acceleration(self, point):
        moon = np.hstack(moon_at(point.time, np.cos, np.sin))
        apart = moon - point.position
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        return MOON_MU * (apart / distance**3 - moon / MOON_DISTANCE**3)


def reference_flight():
    """A function (r, v, tof) -> r that shares no code with koopflow."""
    r, v = hy.make_vars("x", "y", "z"), hy.make_vars("vx", "vy", "vz")
    moon, inverse = moon_at(hy.time, hy.cos, hy.sin), hy.sum([x * x for x in r]) ** -0.5
    flattening = EARTH.zonal[0] * (EARTH.radius * inverse) ** 2 * (3 * (r[2] * inverse) ** 2 - 1)
    direct = hy.sum([(m - x) ** 2 for m, x in zip(moon, r, strict=True)]) ** -0.5
    indirect = hy.sum([m * x for m, x in zip(moon, r, strict=True)]) / MOON_DISTANCE**3
    field = EARTH.mu * inverse * (1 - flattening / 2) + MOON_MU * (direct - indirect)
    system = list(zip([*r, *v], [*v, *(hy.diff(field, x) for x in r)], strict=True))
    start = np.ones(6, np.longdouble)
    flight = hy.taylor_adaptive(system, start, fp_type=np.longdouble, compact_mode=True)

    def fly(position, velocity, tof):
        flight.time, flight.state[:] = np.longdouble(0), [*position, *velocity]
        flight.propagate_until(np.longdouble(tof))
        return flight.state[:3].astype(float)

    return fly


def random_orbits(count):
    """From perigee at 300 to 1,500 km, with e below 0.05, in any plane."""
    rng = np.random.default_rng(1)
    frames = np.linalg.qr(rng.normal(size=(count, 3, 3))).Q * rng.choice([-1, 1], (count, 1, 3))
    radius = EARTH.radius + rng.uniform(300, 1500, (count, 1))
    speed = np.sqrt(EARTH.mu * (1 + rng.uniform(0, 0.05, (count, 1))) / radius)
    angle = 2 * np.pi * (REVOLUTIONS + rng.uniform(0, 1, count))
    return radius * frames[..., 0], speed * frames[..., 1], angle


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("arcs", type=int, nargs="?", default=50)
    r1, v1, angle = random_orbits(parser.parse_args().arcs)
    arc = kf.create("model", "perturbation", "j2").sweep(r1, v1, angle)
    shooting, start = kf.create("targeter", "shooting", tolerance=TOLERANCE), time.process_time()
    asked = {"revolutions": REVOLUTIONS, "near": v1, "errors": "status"}
    found = kf.lambert(r1, arc.r, arc.tof, dynamics="j2" + Moon(), targeter=shooting, **asked)
    seconds, fly = time.process_time() - start, reference_flight()

    def misses(velocities):
        ends = [fly(*row) for row in zip(r1, velocities, arc.tof, strict=True)]
        return np.linalg.norm(ends - arc.r, axis=1)

    flights = shooting.flights(found)[found.ok]
    before, after = misses(v1), 1e6 * misses(np.where(found.ok[:, None], found.v1, v1))[found.ok]
    print(f"Solved {len(flights)} of {len(r1)}, in {seconds / len(r1):.2f} s of CPU time each")
    print(f"Flights: median {np.median(flights):g}, most {flights.max()}")
    print(f"Miss of the seed: median {np.median(before):.2g} km, worst {before.max():.2g} km")
    print(f"Miss of the answer: median {np.median(after):.2g} mm, worst {after.max():.2g} mm")


if __name__ == "__main__":
    main()
