"""Contract checks for your own subclasses, one for each of the six abstract classes.

Each takes an instance or a plugin's name. It returns nothing if the contract holds, and otherwise
raises an `AssertionError` that says what is broken. They need no test framework.
"""

from koopflow.testing._dynamics import check_dynamics
from koopflow.testing._models import check_model
from koopflow.testing._projection import check_basis, check_projector
from koopflow.testing._transfers import check_cost, check_targeter

__all__ = [
    "check_basis",
    "check_cost",
    "check_dynamics",
    "check_model",
    "check_projector",
    "check_targeter",
]
