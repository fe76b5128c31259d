"""Add a perturbation by subclassing: the Earth's pear shape, J3.

A potential that is a polynomial in the direction and in 1/r is projected exactly. The model then
holds for every orbit, and runs in the same compiled kernels as the built-in J2.

Expect: Miss with J3 (mm) < 5
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import koopflow as kf
from koopflow.testing import check_dynamics


class J3(kf.Potential):
    """V = μ J₃ R³ P₃(sin φ) / r⁴."""

    def potential(self, point):
        body, sine = self.body, point.sin_latitude
        legendre = (5 * sine**3 - 3 * sine) / 2
        return body.mu * body.zonal[1] * body.radius**3 * legendre / point.radius**4


# That is all. koopflow derives the force and the rates of the elements, and judges their size.
forces = "j2" + J3()
check_dynamics(forces)
print(f"Order of smallness of J3: {J3().order}")

# Aim at where a low orbit would be after a day under J2 alone.
r1, v_before, tof = [7000.0, 0.0, 0.0], [0.0, 3.5, 6.7], 86_400.0
r2, _ = kf.propagate(r1, v_before, tof, dynamics="j2")
transfer = kf.lambert(r1, r2, tof, dynamics=forces, revolutions=14, near=v_before)
drifted, _ = kf.propagate(r1, v_before, tof, dynamics=forces)
print(f"Miss without J3 (km): {np.linalg.norm(drifted - r2):.3f}")
print(f"Burn that corrects it (m/s): {1e3 * np.linalg.norm(transfer.v1 - v_before):.3f}")
print(f"Miss with J3 (mm): {1e6 * transfer.verify():.3f}")

# The built-in "zonal" gives the same transfer on an Earth that has only these two coefficients.
earth = kf.Body.named("earth")
pear = kf.Body(earth.mu, earth.radius, earth.zonal[:2])
zonal = kf.lambert(r1, r2, tof, dynamics="zonal", body=pear, revolutions=14, near=v_before)
print(f"Difference from zonal (km/s): {np.linalg.norm(zonal.v1 - transfer.v1):.1e}")

times = np.linspace(0, tof, 1000)
planned, _ = kf.propagate(r1, v_before, times, dynamics="j2")
uncorrected, _ = kf.propagate(r1, v_before, times, dynamics=forces)
figure, axes = plt.subplots(layout="constrained")
for label, path in (("No burn", uncorrected), ("Aimed with J3", transfer.states(times)[0])):
    axes.plot(times / 3600, np.linalg.norm(path - planned, axis=1), label=label)
axes.set(xlabel="Time (h)", ylabel="Distance from the J2 orbit (km)")
axes.legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/05_polynomial_perturbation.png")
