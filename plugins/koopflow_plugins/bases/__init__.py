"""Orthonormal polynomial bases."""

from koopflow_plugins.bases._classical import Chebyshev, Legendre

__all__ = ["Chebyshev", "Legendre"]
