"""Scoring transfers."""

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import FloatArray, vectors
from koopflow.errors import InputError
from koopflow.orbits._transfer import Transfer

__all__ = ["CostFunction"]


@attrs.frozen
class CostFunction(ABC):
    """Gives each transfer a number; lower is better. A subclass writes `score`; users call it."""

    @abstractmethod
    def score(self, transfer: Transfer, v_before: FloatArray, v_after: FloatArray) -> ArrayLike:
        """One cost per transfer of a batch, or infinity for one that is not allowed.

        `v_before` is the spacecraft's velocity before the first burn, and `v_after` the velocity
        wanted after the second. Both are shaped like `transfer.v1`, and are NaN if not given.
        """

    def __call__(
        self,
        transfer: Transfer,
        v_before: ArrayLike | None = None,
        v_after: ArrayLike | None = None,
    ) -> Any:
        """The cost of each transfer. One that is not `ok` costs infinity."""
        given = {"v_before": v_before, "v_after": v_after}
        ends = [_like_v1(transfer, value, name) for name, value in given.items()]
        costs = np.asarray(self.score(transfer, *ends), dtype=float)
        if costs.shape != transfer.shape:
            raise InputError(
                f"{type(self).__name__}.score returned shape {costs.shape}.",
                f"Return one cost per transfer, with shape {transfer.shape}.",
                value=costs.shape,
                valid=transfer.shape,
            )
        if np.any(np.isnan(costs) & transfer.ok):
            missing = " and ".join(name for name, value in given.items() if value is None)
            raise InputError(
                f"{type(self).__name__}.score returned NaN.",
                f"Pass {missing}." if missing else "Return infinity to rule a transfer out.",
            )
        return np.where(transfer.ok, costs, np.inf)[()]


def _like_v1(transfer: Transfer, velocity: ArrayLike | None, name: str) -> FloatArray:
    array = np.full(3, np.nan) if velocity is None else vectors(velocity, name)
    try:
        return np.broadcast_to(array, (*transfer.shape, 3))
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}.",
            f"Pass one velocity, or one per transfer: {(*transfer.shape, 3)}.",
            value=array.shape,
        ) from None
