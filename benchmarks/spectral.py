"""Time, memory and accuracy of the spectral model at the paper's size: 6,435 functions.

Run `python benchmarks/spectral.py`; add `--decomposition` for the eigenvectors, which are slow.
"""

import resource
import sys
import time
from contextlib import contextmanager

import numpy as np

import koopflow as kf

R1, R2 = [5000.0, 10000.0, 2100.0], [-14600.0, 2500.0, 7000.0]
LOW, PERIOD = ([6900.0, 0.0, 800.0], [0.2, 4.5, 6.2]), 5800.0


@contextmanager
def measured(name):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name}: {wall:.2f} s, {cpu:.2f} s of CPU, peak memory so far {peak:.0f} MB", flush=True)


def low_orbit_errors(model, counts):
    times = PERIOD * np.array(counts)
    truth = kf.propagate(*LOW, times, dynamics="j2", order=4)[0]
    errors = np.linalg.norm(model.fly(*LOW, times).r - truth, axis=1)
    return ", ".join(f"{error:.2g} km" for error in errors)


def main():
    with measured("Build"):
        model = kf.create("model", "spectral", "paper-j2", kf.create("basis", "legendre", 7))
    targeter = kf.create("targeter", "levenberg-marquardt", restart=False)
    targeter.solve(model, kf.Problem(R1, R2, 3000))  # This loads the compiled kernels.
    with measured("Solve"):
        transfer = targeter.solve(model, kf.Problem(R1, R2, 3600))
    print(f"Miss on the default box: {1e3 * transfer.verify():.3g} m")
    with measured("Eigenvalues"):
        _ = model.eigenvalues
    if "--decomposition" in sys.argv:
        with measured("Eigenvectors"):
            print(f"Condition number: {model.condition:.1e}")
    for dynamics, counts in ("paper-j2", [1, 10, 100]), ("j2", [1, 10]):
        for name, around in ("default box", None), ("around", (*LOW, counts[-1] * PERIOD)):
            built = kf.create("model", "spectral", dynamics, around=around)
            print(
                f"{dynamics}, {name}, {counts} low revolutions: {low_orbit_errors(built, counts)}"
            )


if __name__ == "__main__":
    main()
