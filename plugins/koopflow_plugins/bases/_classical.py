"""The Legendre and Chebyshev families."""

import math
from typing import final

import attrs

from koopflow import Basis


@final
@attrs.frozen
class Legendre(Basis):
    """Legendre polynomials: every part of the box weighs the same."""

    def recurrence(self, n: int) -> tuple[float, float]:
        """aₙ = 0 and bₙ = n / √(4n² − 1)."""
        return 0.0, (n + 1) / math.sqrt(4 * (n + 1) ** 2 - 1)


@final
@attrs.frozen
class Chebyshev(Basis):
    """Chebyshev polynomials of the first kind: the error is spread evenly up to the faces."""

    def recurrence(self, n: int) -> tuple[float, float]:
        """aₙ = 0, b₁ = 1/√2, and bₙ = 1/2 from then on."""
        return 0.0, 0.5 if n else math.sqrt(0.5)
