"""Lambert solvers."""

from koopflow_plugins.targeters._n_revolution._targeter import NRevolution

__all__ = ["NRevolution"]
