"""Numerical integration of Newton's equations: for checking answers, and for shooting."""

import numpy as np

from koopflow._arrays import FloatArray
from koopflow.orbits._dynamics import OrbitalDynamics


def integrate(
    dynamics: OrbitalDynamics, r: FloatArray, v: FloatArray, tof: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The position and velocity after `tof`, for flat batches of finite rows."""
    from scipy.integrate import solve_ivp

    def rates(time: float, state: FloatArray) -> FloatArray:
        return np.concatenate([state[3:], dynamics.total_acceleration(state[:3], state[3:], time)])

    ends = [
        solve_ivp(rates, (0, time), state, "DOP853", rtol=3e-14, atol=1e-16).y[:, -1]
        for state, time in zip(np.hstack([r, v]), tof, strict=True)
    ]
    return np.reshape(ends, (-1, 6))[:, :3], np.reshape(ends, (-1, 6))[:, 3:]
