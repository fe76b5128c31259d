"""Built-in dynamics."""

from koopflow_plugins.dynamics._duffing import Duffing
from koopflow_plugins.dynamics._gravity import J2, TwoBody, Zonal
from koopflow_plugins.dynamics._paper import PaperJ2, PaperTwoBody

__all__ = ["J2", "Duffing", "PaperJ2", "PaperTwoBody", "TwoBody", "Zonal"]
