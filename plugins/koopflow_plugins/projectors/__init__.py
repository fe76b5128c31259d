"""Ways to take inner products with a basis."""

from koopflow_plugins.projectors._galerkin import Galerkin
from koopflow_plugins.projectors._quadrature import Quadrature

__all__ = ["Galerkin", "Quadrature"]
