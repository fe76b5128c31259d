"""How good and how fast the optimiser, the porkchop and the survey are.

    python benchmarks/missions.py [CATALOG] [--only PART ...] [--objects N]

Without a catalogue, a debris cloud is made up. The windows open at the first midnight after the
catalogue's median epoch. Times are for a warm cache, with the CPU time of all cores beside them.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np

import koopflow as kf
from koopflow.io import DecayedError, read_catalogue
from koopflow.mission import optimise, porkchop, survey

HOUR, DAY = 3600.0, 86400.0
PAIRS = 10
# For each window: the length of the departure range, the flight times, and the grid's spacing.
WINDOWS = {
    "short": (6 * HOUR, (0.5 * HOUR, 6 * HOUR), 60.0),
    "long": (2 * DAY, (HOUR, 3 * DAY), 600.0),
}
COMMAND = "import sys; from koopflow.cli import main; sys.exit(main())"


def made_up_catalogue(path, count=100):
    """Three clouds of fragments, at 74°, 86° and 99°, with their nodes all round the equator."""
    uniform = np.random.default_rng(0).uniform
    records = [
        {
            "OBJECT_NAME": f"FRAGMENT {index + 1}",
            "NORAD_CAT_ID": 90001 + index,
            "EPOCH": "2030-03-09T12:00:00",
            "MEAN_MOTION": uniform(14.0, 14.8),
            "ECCENTRICITY": uniform(0.0005, 0.012),
            "INCLINATION": (74.0, 86.4, 98.8)[index % 3] + uniform(-0.2, 0.2),
            "RA_OF_ASC_NODE": uniform(0, 360),
            "ARG_OF_PERICENTER": uniform(0, 360),
            "MEAN_ANOMALY": uniform(0, 360),
            "BSTAR": 1e-4,
        }
        for index in range(count)
    ]
    path.write_text(json.dumps(records))
    return path


def lasting(catalogue, start):
    """The objects that SGP4 can follow through the long window."""
    for item in catalogue:
        try:
            item.states(start, np.linspace(0, 5 * DAY, 3601))
            yield item
        except DecayedError:
            continue


def chosen_pairs(objects, start):
    """Ten origins, with targets that go from the nearest orbit plane to nearly the farthest."""
    normals = np.array([np.cross(*item.states(start)) for item in objects])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    origins = np.linspace(0, len(objects) - 1, PAIRS).astype(int)
    ranks = np.geomspace(1, max(0.9 * (len(objects) - 1), 1), PAIRS).astype(int)
    for origin, rank in zip(origins, ranks, strict=True):
        angles = np.degrees(np.arccos(np.clip(normals @ normals[origin], -1, 1)))
        angles[origin] = -1
        target = np.argsort(angles)[rank]
        yield objects[origin], objects[target], angles[target]


def window(start, name):
    length, tof, _ = WINDOWS[name]
    return {"depart": (start, start + timedelta(seconds=length)), "tof": tof, "dynamics": "j2"}


@contextmanager
def stopwatch():
    """Gives a list that gets the wall time and the CPU time, a child process's included."""

    def clocks():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = time.process_time() + children.ru_utime + children.ru_stime
        return np.array([time.perf_counter(), cpu])

    taken, before = [], clocks()
    yield taken
    taken.extend(clocks() - before)


def against_grid(pairs, start, name):
    length, (shortest, longest), step = WINDOWS[name]
    shape = int(length / step) + 1, int((longest - shortest) / step) + 1
    print(f"\nThe optimiser against a {shape[0]} by {shape[1]} grid with every count ({name})")
    print(" from    to  planes (°)  optimiser (m/s)  grid (m/s)  J2 miss (mm)  time (s)  CPU (s)")
    for origin, target, angle in pairs:
        with stopwatch() as taken:
            best = optimise(origin, target, **window(start, name))
        grid = porkchop(origin, target, shape=shape, **window(start, name)).cost.min()
        print(
            f"{origin.number:5} {target.number:5} {angle:11.1f} {1e3 * best.cost:16.3f} "
            f"{1e3 * grid:11.3f} {1e6 * best.transfer.verify():13.3f} {taken[0]:9.1f} "
            f"{taken[1]:8.1f}{'  WORSE' * bool(best.cost > grid)}",
            flush=True,
        )


def time_rendezvous(path, pairs, start):
    print("\nkoopflow rendezvous, departures over 2 days and flights of 1 h to 3 days")
    dates = [moment.isoformat() for moment in window(start, "long")["depart"]]
    for origin, target, angle in pairs[::3]:
        ends = ["--from", str(origin.number), "--to", str(target.number)]
        words = ["rendezvous", str(path), *ends, "--depart", *dates, "--tof", "1h", "3d"]
        with stopwatch() as taken:
            subprocess.run([sys.executable, "-c", COMMAND, *words], check=True, capture_output=True)
        print(f"planes {angle:5.1f}° apart: {taken[0]:5.1f} s (CPU {taken[1]:.1f} s)", flush=True)


def time_porkchop(pairs, start):
    print("\nA 200 by 200 J2 porkchop, departures over a day and flights of 1 h to a day")
    times = {"depart": (start, start + timedelta(days=1)), "tof": (HOUR, DAY)}
    for origin, target, angle in pairs[0], pairs[-1]:
        with stopwatch() as taken:
            porkchop(origin, target, shape=(200, 200), dynamics="j2", **times)
        print(f"planes {angle:5.1f}° apart: {taken[0]:5.1f} s (CPU {taken[1]:.1f} s)", flush=True)


def time_survey(objects, start, folder):
    print(f"\nA survey of {len(objects)} objects, in the long window, at the default resolution")
    with stopwatch() as taken:
        result = survey(objects, folder / "rate.csv", progress=False, **window(start, "long"))
    rate, peak = result.pairs / taken[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{result.pairs:,} pairs in {taken[0]:.1f} s (CPU {taken[1]:.1f} s): {rate:.1f} pairs/s")
    print(f"At that rate 100 objects need {9900 / rate / 60:.1f} min", end=", ")
    print(f"and 10,000 need {99_990_000 / rate / DAY:.0f} days. Peak memory: {peak / 1024:.0f} MB")


def survey_quality(pairs, start, folder):
    print("\nThe survey's default resolution against the optimiser's, in the long window")
    print(" from    to  survey (m/s)  optimiser (m/s)  excess (%)  J2 miss (mm)")
    excess = []
    for index, (origin, target, _) in enumerate(pairs):
        options = window(start, "long")
        rows = survey([origin, target], folder / f"{index}.csv", progress=False, **options)
        for row, ends in zip(rows, ((origin, target), (target, origin)), strict=True):
            best = optimise(*ends, **options)
            excess.append(100 * (row["cost"] / best.cost - 1))
            print(
                f"{row['from_id']:5} {row['to_id']:5} {1e3 * row['cost']:13.3f} "
                f"{1e3 * best.cost:16.3f} {excess[-1]:z11.2f} {1e6 * best.transfer.verify():13.3f}",
                flush=True,
            )
    print(f"Excess: median {np.median(excess):.2f}%, worst {max(excess):.2f}%")


def main(folder):
    parts = ["survey", "rendezvous", "porkchop", "grid", "quality"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("catalogue", nargs="?", type=Path)
    parser.add_argument(
        "--only",
        nargs="+",
        choices=[*parts, "long-grid"],
        default=parts,
        help="long-grid, which takes minutes for each pair, runs only if it is named",
    )
    parser.add_argument("--objects", type=int, default=100, help="the size of the timed survey")
    args = parser.parse_args()

    path = args.catalogue or made_up_catalogue(folder / "made_up.json")
    catalogue = read_catalogue(path)
    middle = sorted(item.epoch for item in catalogue)[len(catalogue) // 2]
    start = middle.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=1)
    objects = list(lasting(catalogue, start))
    pairs = list(chosen_pairs(objects, start))
    spread = np.unique(np.linspace(0, len(objects) - 1, args.objects).astype(int))
    optimise(*pairs[0][:2], resolution=4, **window(start, "long"))  # Load the kernels.
    runs = {
        "survey": lambda: time_survey([objects[index] for index in spread], start, folder),
        "rendezvous": lambda: time_rendezvous(path, pairs, start),
        "porkchop": lambda: time_porkchop(pairs, start),
        "grid": lambda: against_grid(pairs, start, "short"),
        "long-grid": lambda: against_grid(pairs, start, "long"),
        "quality": lambda: survey_quality(pairs, start, folder),
    }
    for part in args.only:
        runs[part]()


if __name__ == "__main__":
    warnings.simplefilter("ignore", kf.KoopflowWarning)  # The age of an element set is no matter.
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
