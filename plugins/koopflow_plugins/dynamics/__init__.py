"""Built-in dynamics."""

from koopflow_plugins.dynamics._gravity import J2, TwoBody, Zonal

__all__ = ["J2", "TwoBody", "Zonal"]
