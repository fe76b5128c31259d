"""The paper, by its own method: its elements, Legendre order 7, and Levenberg-Marquardt.

Pasiecznik, Servadio and Linares, "A Lambert's Problem Solution via the Koopman Operator with
Orthogonal Polynomials", IAC 2022. This makes its six figures and sets its numbers beside ours.

Expect: Miss with J2 (m) < 655
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import koopflow as kf
import koopflow.plot

r1, r2 = np.array([5000.0, 10000.0, 2100.0]), np.array([-14600.0, 2500.0, 7000.0])
HOUR, LONG, SIX_TIMES = 3600.0, 59952.0, np.linspace(1200, 7200, 6)
earth, energy = kf.Body.named("earth"), kf.create("cost", "specific-energy")
Path("figures").mkdir(exist_ok=True)

# Each matrix is built once. The paper gives no box; this one holds its quickest, open transfer.
# Its variables are Λ, η, s, γ, κ, β, χ and ρ.
box = kf.Box([-2.5, -2.5, -1, -1, 0.2, -4, 0, 0], [2.5, 2.5, 1, 1, 0.9, 4, 2, 1])
basis = kf.create("basis", "legendre", degree=7, box=box)
two_body = kf.create("model", "spectral", "paper-two-body", kf.create("basis", "legendre", 7))
oblate = kf.create("model", "spectral", "paper-j2", basis)
print(f"K has {oblate.matrix.shape[0]:,} rows and {oblate.matrix.nnz:,} entries")

# Without a restart, every solution comes from the paper's circular first guess.
targeter = kf.create("targeter", "levenberg-marquardt", restart=False)


def solve(model, tof, revolutions=0):
    return targeter.solve(model, kf.Problem(r1, r2, tof, revolutions=revolutions))


def draw(name, title, transfers, labels=None):
    figure = plt.figure(figsize=(7, 6), layout="constrained")
    ax = figure.add_subplot(projection="3d", title=title)
    kf.plot.transfers(ax, transfers, labels)
    figure.savefig(f"figures/03_{name}.png", dpi=150)


def listed(values, digits):
    return ", ".join(f"{value:.{digits}f}" for value in values)


# Figures 1 to 3: less than one revolution, and the transfer of least energy.
least = minimize_scalar(lambda tof: energy(solve(two_body, tof)), bracket=(6000, 7000), tol=1e-8)
cheapest = solve(two_body, least.x)
names = [*(f"{tof:,.0f} s" for tof in SIX_TIMES), f"least energy, {least.x:,.0f} s"]
draw("1_single", "One arc, two-body", [solve(two_body, SIX_TIMES), cheapest], names)

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
kf.plot.cost(ax, [solve(two_body, np.linspace(5500, 8000, 51)), cheapest], energy)
figure.savefig("figures/03_2_energy.png", dpi=150)

draw("3_single_j2", "One arc, with J2", solve(oblate, SIX_TIMES))

# Figure 4: how far each solution misses r2 when it is flown by numerical integration.
plain, perturbed, classical = solve(two_body, HOUR), solve(oblate, HOUR), kf.lambert(r1, r2, HOUR)
under_j2 = np.linalg.norm(kf.propagate(r1, classical.v1, HOUR, dynamics="j2")[0] - r2)
misses = {  # the paper's and ours, in km
    "Classical,\ntwo-body": (1.1997e-11, classical.verify()),
    "Koopman,\ntwo-body": (0.00421, plain.verify()),
    "Classical,\nflown with J2": (7.81, under_j2),
    "Koopman,\nwith J2": (0.655, perturbed.verify()),
}
figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
places, (theirs, ours) = np.arange(len(misses)), np.transpose(list(misses.values()))
for shift, heights, label, colour in (-0.2, theirs, "Paper", "0.75"), (0.2, ours, "koopflow", "C0"):
    bars = ax.bar(places + shift, heights, 0.4, label=label, color=colour, log=True)
    ax.bar_label(bars, fmt="%.3g", fontsize="small")
ax.set(xticks=places, xticklabels=list(misses), ylabel="Miss at arrival (km)", ylim=(1e-13, 1e3))
ax.legend(loc="upper left")
figure.savefig("figures/03_4_misses.png", dpi=150)
print(f"Miss without J2 (m): {1e3 * plain.verify():.2g}")
print(f"Miss with J2 (m): {1e3 * perturbed.verify():.3g}")

# Figures 5 and 6: whole revolutions, by adding 2πN to the swept angle.
turns = solve(two_body, LONG, [0, 1, 2, 3])
draw("5_revolutions", "59,952 s, two-body", turns[:3])
draw("6_revolutions_j2", "59,952 s, with J2", solve(oblate, LONG, [1, 2, 3]))

# The short-period branch, which the circular guess does not lead to, takes a restart.
short = kf.create("targeter", "levenberg-marquardt").solve(
    two_body,
    kf.Problem(r1, r2, LONG, revolutions=[1, 2, 3, 4], branch="short-period"),
    errors="status",
)

# The rate of χ as the paper prints it and as we have it, against a difference along the orbit.
elements, j2 = oblate.dynamics, earth.zonal[0]
state = elements.to_elements(r1, perturbed.v1)
Lambda, _, s, gamma, kappa, beta, chi, rho = state
printed = j2 * s * chi * (Lambda + kappa) * (12 * gamma * kappa**3 + 6 * rho * chi)
reference = kf.create("model", "perturbation", "j2")
neighbours = reference.sweep(r1, perturbed.v1, [-1e-3, 1e-3])
measured = np.diff(elements.to_elements(neighbours.r, neighbours.v)[:, 6])[0] / 2e-3

# The node by the paper's arcsine, at r1 and at r2. Without J2 it must not move.
arcsines = [
    np.arctan2(y, x) - np.arcsin(z / np.hypot(x, y) * rho / np.sqrt(1 - rho**2))
    for x, y, z in (r1, r2)
]
nodes = two_body.dynamics.to_elements([r1, r2], [plain.v1, plain.v2])[:, 5]

# A hundred revolutions of the roundest orbit above, on the perturbation model.
hundred = reference.sweep(r1, turns.v1[3], 2 * np.pi * 100.25)
far = kf.lambert(r1, hundred.r, hundred.tof, dynamics="j2", revolutions=100, near=turns.v1[3])

period = 2 * np.pi * np.sqrt(plain.elements.semi_major_axis**3 / earth.mu)
table = [
    ("dχ/dθ at r1, by each formula", f"{printed:.5e}", f"{elements.derivative(state)[6]:.5e}"),
    ("  the same, by differences", "", f"{measured:.5e}"),
    ("β at r1, r2 (deg), likewise", listed(np.degrees(arcsines), 1), listed(np.degrees(nodes), 1)),
    ("Miss at 3600 s, two-body (m)", "4.21", f"{1e3 * plain.verify():.2g}"),
    ("  v1 (km/s)", "", listed(plain.v1, 8)),
    ("Miss at 3600 s, J2 (m)", "655", f"{1e3 * perturbed.verify():.3g}"),
    ("  v1 (km/s)", "", listed(perturbed.v1, 8)),
    ("Two-body solution under J2 (km)", "7.81", f"{under_j2:.4f}"),
    ("Least energy: time (s)", "6630", f"{least.x:.2f}"),
    ("  semi-major axis (km)", "12328", f"{cheapest.elements.semi_major_axis:.3f}"),
    ("  the same at 6630 s", "", f"{solve(two_body, 6630).elements.semi_major_axis:.3f}"),
    ("  energy (km²/s²)", "-16.2", f"{least.fun:.5f}"),
    ("Period (s)", "28175", f"{period:.1f}"),
    ("  periods in 59,952 s", "2", f"{LONG / period:.2f}"),
    ("Energy, N = 0 to 3 (km²/s²)", "-5.802, -6.243, -9.958", listed(energy(turns), 3)),
    ("  short-period, N = 1 to 3", "", listed(energy(short[:3]), 3)),
    ("  their lowest radii (km)", "", listed(short[:3].min_radius, 0)),
    ("  N = 4", "", str(short.status[3])),
    ("Error at 100 revolutions (m)", "can pass 3000", f"{1e3 * far.verify():.1e} (perturbation)"),
]
print(f"\n{'':34}{'Paper':26}koopflow")
for row in table:
    print("{:34}{:26}{}".format(*row))
