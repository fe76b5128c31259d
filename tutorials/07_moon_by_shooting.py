"""Reach a target under J2 and the Moon, 100 revolutions away, by shooting.

The Moon moves, so its pull depends on time, and no Koopman model of the orbit alone can carry it.
Shooting starts from the J2 solution, flies the full forces, and lets the model correct the miss.

Expect: Miss with the Moon (mm) < 10
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import koopflow as kf

MOON_MU, MOON_DISTANCE, MONTH, TILT = 4902.8, 384_400.0, 27.32 * 86_400, np.radians(23.4)


class Moon(kf.Force):
    """A Moon on a circle: its pull on the spacecraft, less its pull on the Earth."""

    def acceleration(self, point):
        angle = 2 * np.pi * point.time / MONTH
        along, across = MOON_DISTANCE * np.cos(angle), MOON_DISTANCE * np.sin(angle)
        moon = np.hstack([along, across * np.cos(TILT), across * np.sin(TILT)])
        apart = moon - point.position
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        return MOON_MU * (apart / distance**3 - moon / MOON_DISTANCE**3)


# Aim at where a low orbit would be after 100 revolutions under J2 alone.
r1, v_before, tof = [7000.0, 0.0, 0.0], [0.0, 3.5, 6.7], 587_000.0
r2, _ = kf.propagate(r1, v_before, tof, dynamics="j2")

# targeter="shooting" would do. An instance takes options, here a tolerance of 5 mm.
shooting = kf.create("targeter", "shooting", tolerance=5e-6)
transfer = kf.lambert(
    r1, r2, tof, dynamics="j2" + Moon(), revolutions=100, near=v_before, targeter=shooting
)
print(f"Flights of the full model: {shooting.flights(transfer)}")
print(f"Burn that offsets the Moon (m/s): {1e3 * np.linalg.norm(transfer.v1 - v_before):.3f}")
print(f"Miss with the Moon (mm): {1e6 * transfer.verify():.3f}")

# The transfer's states are those of the flown forces. J2 alone takes the same start elsewhere.
times = np.linspace(0, tof, 3000)
flown, _ = transfer.states(times)
moonless, _ = kf.propagate(r1, transfer.v1, times, dynamics="j2")
pull = np.linalg.norm(flown - moonless, axis=1)
print(f"The Moon's effect at arrival (km): {pull[-1]:.3f}")

figure, axes = plt.subplots(layout="constrained")
axes.plot(times / 86_400, pull)
axes.set(xlabel="Time (days)", ylabel="Displacement by the Moon (km)")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/07_moon_by_shooting.png")
