"""koopflow's time beside its peers' on one thread, and its time and error against revolutions.

Usage: python benchmarks/speed.py [--plot speed.png]

Every time is the best of several runs. The peers' costs are linear in the batch, so the slow ones
are timed on a sample of koopflow's rows.
"""

import os

os.environ["NUMBA_NUM_THREADS"] = os.environ["RAYON_NUM_THREADS"] = "1"

import argparse
import timeit

import lambert_rs
import matplotlib.pyplot as plt
import numpy as np
from arcs import FAMILIES, TURN, Arcs, Family, departures, fly, within
from lamberthub import izzo2015
from peers import EARTH, Heyoka, izzo_loop, scipy_shooting

import koopflow as kf

BATCH, SAMPLE, GRID = 20_000, 400, 140
PAPER = np.array([5000.0, 10000, 2100]), np.array([-14600.0, 2500, 7000]), 3600.0


def seconds(work, number=1, repeat=5):
    work()
    return min(timeit.repeat(work, number=number, repeat=repeat)) / number


def batch(family, rng, count=BATCH):
    """Problems with known answers. koopflow flies them: 80-bit arcs would take hours."""
    r1, v1, angle = departures(family, rng, count)
    end = kf.create("model", "perturbation", "j2").sweep(r1, v1, angle)
    return Arcs(family.field, r1, v1, end.tof, end.r, end.v, angle)


def solve(arcs, near):
    ends = arcs.r1, arcs.r2, arcs.tof
    return kf.lambert(
        *ends, dynamics="j2", revolutions=arcs.revolutions, near=near, errors="status"
    )


def sample(arcs, count):
    return Arcs(arcs.field, *(field[:count] for field in arcs[1:]))


def times_per_solve(arcs, near, heyoka):
    few = sample(arcs, SAMPLE)
    theirs = seconds(lambda: heyoka.charge(few.r1, few.v1, few.tof), repeat=3) / SAMPLE
    return theirs, seconds(lambda: solve(arcs, near)) / len(near)


def report(work, peer, theirs, ours):
    times = f"{theirs * 1e6:,.3f} | {ours * 1e6:,.3f} | {theirs / ours:,.1f}"
    print(f"| {work} | {peer} | {times} |", flush=True)


def perturbed_rows(rng, heyoka):
    for name, scipy_rows in (("leo-0", 10), ("leo-10", 3), ("leo-100", 1)):
        arcs = batch(FAMILIES[name], rng)
        near = within(arcs.v1, rng)
        theirs, ours = times_per_solve(arcs, near, heyoka)
        report(f"J2 Lambert, {name}", "heyoka", theirs, ours)
        rows = list(zip(arcs.r1, arcs.r2, arcs.tof, near, strict=True))[:scipy_rows]
        total = sum(timeit.timeit(lambda row=row: scipy_shooting(*row), number=1) for row in rows)
        report(f"J2 Lambert, {name}", "SciPy", total / scipy_rows, ours)
    few = sample(arcs, SAMPLE)
    theirs = seconds(lambda: heyoka.fly(few.r1, few.v1, few.tof)) / SAMPLE
    ours = seconds(lambda: kf.propagate(arcs.r1, arcs.v1, arcs.tof, dynamics="j2")) / BATCH
    report("J2 propagation, leo-100", "heyoka, plain", theirs, ours)


def two_body_rows(rng):
    arcs = batch(Family((0.01, 0.99), (0, 0.9), inclination=(0, 90)), rng)
    ends = arcs.r1, np.array(arcs.r2), np.array(arcs.tof)
    ours = seconds(lambda: kf.lambert(*ends), repeat=20) / BATCH
    theirs = seconds(lambda: izzo_loop(EARTH.mu, *ends)) / BATCH
    report("Two-body Lambert", "izzo2015 in a numba loop", theirs, ours)
    r1, r2, tof = (rows[:GRID] for rows in ends)  # lambert-rs takes batches only as a grid.
    theirs = seconds(lambda: lambert_rs.lambert_izzo_vec(r1, r2, tof, 0, False))
    ours = seconds(lambda: kf.lambert(r1[:, None], r2, tof), repeat=20)
    report("Two-body Lambert, a grid", "lambert-rs", theirs / GRID**2, ours / GRID**2)
    ours = seconds(lambda: kf.lambert(*PAPER).v1, 2000)
    for peer, call in {
        "izzo2015": lambda: izzo2015(EARTH.mu, *PAPER),
        "izzo2015, every option given": lambda: izzo2015(
            EARTH.mu, *PAPER, 0, True, True, 35, 1e-5, 1e-7
        ),
        "lambert-rs": lambda: lambert_rs.lambert_izzo_single(*PAPER, 0, False),
    }.items():
        report("One two-body call", peer, seconds(call, 2000), ours)


def single_calls(rng):
    one = seconds(lambda: kf.lambert(*PAPER, dynamics="j2").v1, 500)
    arcs = batch(FAMILIES["sun-synchronous"], rng, 100)
    rows = list(zip(arcs.r1, arcs.r2, arcs.tof, arcs.revolutions.tolist(), strict=True))
    count = seconds(lambda: [kf.lambert_all(*r[:3], revolutions=r[3], dynamics="j2") for r in rows])
    print(f"\nOne J2 call: {one * 1e3:.3f} ms.")
    print(
        f"lambert_all for one sun-synchronous revolution count: {count / len(rows) * 1e3:.2f} ms."
    )


def convergence(rng, heyoka):
    print("\n| Family | heyoka from `near` | Flights | heyoka from two-body | Flights | koopflow |")
    print("|---|--:|--:|--:|--:|--:|")
    for name in ("leo-0", "leo-10", "leo-100"):
        arcs = batch(FAMILIES[name], rng, 200)
        ends, near = (arcs.r1, arcs.r2, arcs.tof), within(arcs.v1, rng)
        conic = kf.lambert(*ends, revolutions=arcs.revolutions, near=near, errors="status")
        cells = []
        for guess in (near, conic.v1):
            v1, flights = heyoka.shoot(*ends, guess)
            cells.append(f"{share_found(v1, arcs):.1%} | {flights.mean():.1f}")
        print(f"| {name} | {' | '.join(cells)} | {share_found(solve(arcs, near).v1, arcs):.1%} |")


def share_found(v1, arcs):
    return np.mean(np.linalg.norm(v1 - arcs.v1, axis=1) < 1e-4)


def median_miss(arcs, v1):
    solved = np.isfinite(v1).all(axis=1)
    ends = fly(arcs.field, arcs.r1[solved], v1[solved], arcs.tof[solved])[:, :3]
    return 1e3 * np.median(np.linalg.norm(ends - arcs.r2[solved], axis=1))


def draw(path, rng, heyoka):
    counts, rows = np.array([1, 3, 10, 30, 100, 300, 1000]), []
    for count in counts:
        arcs = batch(Family((count - 0.5, count + 0.5)), rng, 10_000)
        near, few = within(arcs.v1, rng), sample(arcs, 40)
        conic = kf.lambert(
            few.r1, few.r2, few.tof, revolutions=few.angle // TURN, near=few.v1, errors="status"
        )
        misses = median_miss(few, conic.v1), median_miss(few, solve(few, near[:40]).v1)
        rows.append([*(1e6 * time for time in times_per_solve(arcs, near, heyoka)), *misses])
    peer_time, our_time, conic_miss, our_miss = np.transpose(rows)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.loglog(counts, peer_time, "s--", color="0.4", label="heyoka, three flights")
    left.loglog(counts, our_time, "o-", label="koopflow")
    left.set(xlabel="Revolutions in low orbit", ylabel="Time per J2 solve (µs)")
    right.loglog(counts, conic_miss, "s--", color="0.4", label="Two-body solution")
    right.loglog(counts, our_miss, "o-", label="koopflow")
    right.set(xlabel="Revolutions in low orbit", ylabel="Median miss under J2 (m)")
    for axes in (left, right):
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", default="speed.png", help="where to draw")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, heyoka = np.random.default_rng(arguments.seed), Heyoka()
    print("| Work | Peer | Peer (µs) | koopflow (µs) | Ratio |\n|---|---|--:|--:|--:|")
    perturbed_rows(rng, heyoka)
    two_body_rows(rng)
    single_calls(rng)
    convergence(rng, heyoka)
    draw(arguments.plot, rng, heyoka)


if __name__ == "__main__":
    main()
