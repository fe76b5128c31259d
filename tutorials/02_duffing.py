"""Koopman from scratch, on the Duffing oscillator ẍ + x + εx³ = 0.

The equation is nonlinear in the state, but the functions of the state evolve linearly. Keep
finitely many functions L, and the motion becomes dL/dt = K L, which a matrix exponential solves.

Expect: Perturbed frequency = 1.036717 ± 0.000003
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ellipk

import koopflow as kf
import koopflow.plot

epsilon, start = 0.1, np.array([1.0, 0.0])
duffing = kf.create("dynamics", "duffing", epsilon=epsilon)
times = np.linspace(0, 20, 201)
truth = solve_ivp(
    lambda _, state: duffing.derivative(state), (0, 20), start, t_eval=times, rtol=1e-12, atol=1e-14
).y.T


def spectral(degree):
    return kf.create("model", "spectral", duffing, basis=kf.create("basis", "legendre", degree))


# 1. Choose the functions: Legendre polynomials up to degree 3, on a box around the motion.
small = spectral(3)
print("Basis:", ", ".join(small.names))

# 2. Project their rates on themselves. K₀ is the harmonic oscillator, and K₁ the cubic spring.
print("Entries of K0 and K1:", small.matrices[0].nnz, small.matrices[1].nnz)

# 3. Lift the state, advance it linearly, and map it back. That is all that `flow` does.
lifted = expm(2.0 * small.matrix.toarray()) @ small.lift(start)
print("At t = 2, by hand:", small.unlift(lifted), " by flow:", small.flow(start, 2.0))
print("         the truth:", truth[20])

# 4. The same in eigenfunctions: each only turns, at its eigenvalue, and the modes add them up.
eigenvalues, _ = small.decomposition()
summed = small.modes() @ (np.exp(2.0 * eigenvalues) * small.eigenfunctions(start))
print("          by modes:", summed.real)

# 5. More functions give a smaller error.
degrees = [3, 5, 7, 9, 11, 13, 15]
spectral_errors = [spectral(degree).error(truth, times).max() for degree in degrees]
print(f"Spectral error at degree 3 and 15: {spectral_errors[0]:.1e}, {spectral_errors[-1]:.1e}")

# 6. Perturbation theory corrects the eigenfunctions of K₀ instead, order by order in ε.
orders = [1, 2, 3, 4, 5]
series = [kf.create("model", "perturbation", duffing, order=order) for order in orders]
series_errors = [model.error(truth, times).max() for model in series]
exact = np.pi * np.sqrt(1 + epsilon) / (2 * ellipk(epsilon / (2 + 2 * epsilon)))
print(f"Perturbed frequency: {abs(series[-1].frequencies(start)[0]):.6f} (exactly {exact:.6f})")
modulus = np.abs(series[-1].eigenfunctions[0](truth))
print(f"Its eigenfunction's modulus varies by {np.ptp(modulus):.1e} along the true motion")

Path("figures").mkdir(exist_ok=True)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
kf.plot.sparsity(left, spectral(7))
kf.plot.spectrum(right, spectral(7))
figure.savefig("figures/02_operator.png", dpi=150)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
kf.plot.convergence(left, degrees, {"spectral": spectral_errors}, xlabel="Basis degree", unit="")
kf.plot.convergence(right, orders, {"perturbation": series_errors}, xlabel="Order in ε", unit="")
figure.savefig("figures/02_convergence.png", dpi=150)
