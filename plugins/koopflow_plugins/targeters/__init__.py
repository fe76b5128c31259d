"""Lambert solvers."""

from koopflow_plugins.targeters._levenberg_marquardt import LevenbergMarquardt
from koopflow_plugins.targeters._n_revolution._targeter import NRevolution
from koopflow_plugins.targeters._shooting import Shooting

__all__ = ["LevenbergMarquardt", "NRevolution", "Shooting"]
