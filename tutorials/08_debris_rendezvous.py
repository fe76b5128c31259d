"""From a catalogue of debris to a manoeuvre.

We survey every pair of a small debris cloud, search the cheapest pair closely, and draw its
porkchop. The cloud is made up; to use the first objects of your own catalogue, name its file:

    python tutorials/08_debris_rendezvous.py [CATALOG]

Expect: miss at arrival (m) < 0.01
"""

import json
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from koopflow import plot
from koopflow.io import read_catalogue, write_oem
from koopflow.mission import optimise, porkchop, survey

OBJECTS = 5


def made_up_cloud(path):
    """Fragments about 780 km up in neighbouring planes, as OMM in JSON."""
    uniform = np.random.default_rng(1).uniform
    records = [
        {
            "OBJECT_NAME": f"FRAGMENT {index}",
            "NORAD_CAT_ID": 90000 + index,
            "EPOCH": "2030-03-10T00:00:00",
            "MEAN_MOTION": uniform(14.1, 14.7),
            "ECCENTRICITY": uniform(0.001, 0.008),
            "INCLINATION": uniform(73.8, 74.2),
            "RA_OF_ASC_NODE": uniform(118, 122),
            "ARG_OF_PERICENTER": uniform(0, 360),
            "MEAN_ANOMALY": uniform(0, 360),
            "BSTAR": 1e-4,
        }
        for index in range(1, OBJECTS + 1)
    ]
    path.write_text(json.dumps(records))
    return path


with tempfile.TemporaryDirectory() as scratch:
    source = sys.argv[1] if len(sys.argv) > 1 else made_up_cloud(Path(scratch, "cloud.json"))
    catalogue = read_catalogue(source)[:OBJECTS]

    # Element sets age quickly, so the window opens at the latest of their epochs.
    start = max(item.epoch for item in catalogue).replace(microsecond=0)
    window = {"depart": (start, start + timedelta(hours=6)), "tof": ("1h", "9h")}
    rules = {"dynamics": "j2", "min_altitude": 300}

    # 1. Which pairs are cheap? A survey searches each one coarsely, and writes a CSV file.
    pairs = survey(catalogue, Path(scratch, "pairs.csv"), progress=False, **window, **rules)
    cheapest = pairs.cheapest(3)

print(f"The cheapest of {pairs.pairs} pairs:")
for row in cheapest:
    print(f"  {row['from_id']} to {row['to_id']}: {1000 * row['delta_v']:.1f} m/s")

# 2. When, exactly? The optimiser searches departure, flight time, count, direction and branch.
origin, target = catalogue.find(cheapest[0]["from_id"]), catalogue.find(cheapest[0]["to_id"])
best = optimise(origin, target, **window, **rules)
print(f"\n{origin} to {target}")
print(f"departure = {best.departure:%Y-%m-%d %H:%M:%S} UTC")
print(f"flight = {best.tof / 3600:.2f} h, {best.transfer.revolutions} revolutions")
print(f"delta-v (m/s) = {1000 * best.delta_v:.2f}")
for name, burn in ("first", best.departure_burn), ("second", best.arrival_burn):
    radial, transverse, normal = 1000 * burn.rtn
    print(f"  {name} burn: radial {radial:.1f}, transverse {transverse:.1f}, normal {normal:.1f}")

# 3. Is it right? Integrate the J2 equations numerically from the first burn. This checks the
# solver, not the catalogue: the objects themselves are known only to kilometres.
print(f"miss at arrival (m) = {1000 * best.transfer.verify():.6f}")

# 4. What else is there? The porkchop has the best transfer of each cell. Its valleys are narrow,
# which is why its best cell costs more than the optimiser's answer.
grid = porkchop(origin, target, shape=(80, 100), **window, **rules)
print(f"best cell of the porkchop (m/s) = {1000 * grid.best().delta_v:.2f}")

figures = Path("figures")
figures.mkdir(exist_ok=True)
figure, axes = plt.subplots(figsize=(7.5, 5.5), layout="constrained")
plot.porkchop(axes, grid, best=best)
axes.set_title(f"{origin} to {target}", parse_math=False)
figure.savefig(figures / "08_porkchop.png", dpi=150)

# 5. Hand the coast to another program, as a CCSDS ephemeris.
write_oem(figures / "08_coast.oem", best.transfer, best.departure, name="RENDEZVOUS")
