"""A first transfer: solve Lambert's problem with and without the Earth's oblateness.

The positions are those of Example 5.2 in Curtis, Orbital Mechanics for Engineering Students.
Units are km and s.

Expect: Miss of the two-body velocity under J2 (km) = 7.8107 ± 0.0001
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import koopflow as kf
import koopflow.plot

r1, r2, tof = [5000.0, 10000.0, 2100.0], [-14600.0, 2500.0, 7000.0], 3600.0

# The classical problem: which velocity at r1 reaches r2 an hour later?
classical = kf.lambert(r1, r2, tof)
print("Two-body v1 (km/s):", classical.v1)

# The real Earth is oblate, so that velocity does not quite arrive.
arrival, _ = kf.propagate(r1, classical.v1, tof, dynamics="j2")
print(f"Miss of the two-body velocity under J2 (km): {np.linalg.norm(arrival - r2):.4f}")

# One more argument puts J2 in the solution. verify() flies the answer by numerical integration.
oblate = kf.lambert(r1, r2, tof, dynamics="j2")
print("J2 v1 (km/s):", oblate.v1)
print(f"Miss of the J2 velocity (km): {oblate.verify():.1e}, estimated {oblate.error_estimate:.1e}")

# Given more time, a spacecraft can go round on the way. Some such orbits pass through the Earth.
every = kf.lambert_all(r1, r2, 60_000.0, dynamics="j2", prograde=True)
flyable = [transfer for transfer in every if transfer.min_radius > transfer.body.radius]
print(f"Prograde transfers in 60,000 s: {len(every)}, of which {len(flyable)} clear the surface")
for transfer in flyable:
    print(f"  {transfer.revolutions} revolutions, lowest radius {transfer.min_radius:,.0f} km")

figure = plt.figure(figsize=(7, 6), layout="constrained")
kf.plot.transfers(figure.add_subplot(projection="3d"), flyable)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/01_transfers.png", dpi=150)
