"""Built-in costs."""

from koopflow_plugins.costs._burns import DeltaV, FlightTime
from koopflow_plugins.costs._energy import SpecificEnergy

__all__ = ["DeltaV", "FlightTime", "SpecificEnergy"]
