"""The front door. It only composes the public classes."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from koopflow._arrays import FloatArray, numbers, vectors
from koopflow._pipeline import (
    Pipeline,
    exact_pipeline,
    model_around,
    model_of,
    orbital_dynamics,
    polynomial_part,
)
from koopflow.errors import InputError
from koopflow.orbits._body import Body, as_body
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._failures import require_valid
from koopflow.orbits._limits import least_time, most_revolutions
from koopflow.orbits._listing import each_count, is_in_line, listing_order
from koopflow.orbits._problem import Problem
from koopflow.orbits._transfer import Transfer
from koopflow.registry import _resolve
from koopflow.status import Status
from koopflow.targeter import Targeter

__all__ = ["lambert", "lambert_all", "max_revolutions", "min_flight_time", "propagate"]

_TARGETER = "n-revolution"


def lambert(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    *,
    dynamics: OrbitalDynamics | str = "two-body",
    body: Body | str = "earth",
    revolutions: ArrayLike = 0,
    prograde: ArrayLike = True,
    branch: ArrayLike = "long-period",
    near: ArrayLike | None = None,
    order: int = 3,
    errors: Literal["raise", "status"] = "raise",
    targeter: Targeter | str = _TARGETER,
) -> Transfer:
    """The orbit that goes from `r1` to `r2` in the time `tof`.

    The array arguments broadcast over their leading axes, and so do the result's fields. Units
    are the body's: km and s for the named ones. The frame is inertial, with z along the pole.

    Args:
        r1: The departure position.
        r2: The arrival position.
        tof: The time of flight.
        dynamics: "two-body", "j2", "zonal", another plugin's name, or an instance.
        body: A `Body` or the name of one.
        revolutions: Complete turns on the way: floor(swept angle / 2π).
        prograde: True for angular momentum with z > 0. In a polar plane, True is the short way.
        branch: With one or more revolutions, "long-period" or "short-period": the larger or the
            smaller semi-major axis. Should a perturbation give several transfers the same labels,
            the one whose plane at departure is closest to that of r1 and r2 is returned.
        near: A departure velocity; the transfer whose `v1` is closest to it is returned. It
            replaces `prograde` and `branch`, and fixes the plane if r1 and r2 are in line.
        order: The order of the perturbation theory.
        errors: With "status", a row that fails gets NaN and its own status, and nothing is raised.
        targeter: A `Targeter` or the name of one. Forces that depend on time need "shooting".

    Raises:
        KoopflowError: With the cause and the remedy.
    """
    problem = Problem(
        r1, r2, tof, revolutions=revolutions, prograde=prograde, branch=branch, near=near
    )
    pipeline = exact_pipeline(dynamics, body, order, targeter)
    if pipeline is None:
        forces, chosen = orbital_dynamics(dynamics, body), _resolve("targeter", targeter)
        rough = chosen.solve(model_of(polynomial_part(forces), order), problem, errors=errors)
        if not np.any(rough.ok):
            return rough  # type: ignore[no-any-return]
        pipeline = _fitted(forces, order, rough[rough.ok] if rough.shape else rough, chosen)
    return pipeline[1].solve(pipeline[0], problem, errors=errors)


def lambert_all(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    *,
    dynamics: OrbitalDynamics | str = "two-body",
    body: Body | str = "earth",
    revolutions: int | Iterable[int] | None = None,
    prograde: bool | None = None,
    near: ArrayLike | None = None,
    order: int = 3,
    targeter: Targeter | str = _TARGETER,
) -> tuple[Transfer, ...]:
    """Every transfer of one problem, each of them `ok`. The tuple is empty if there is none.

    `revolutions` is one count, a range, or None for all; `prograde=None` means both directions.
    The transfers are sorted by distance from `near` if it is given, and otherwise by revolution
    count, then prograde first, then long-period first. The other arguments are as in `lambert`.

    Under a perturbation the search is meant to be complete for arcs above the surface. Arcs
    through the body are listed as far as the series converges on them.
    """
    problem = Problem(r1, r2, tof, prograde=True if prograde is None else prograde, near=near)
    model, chosen = exact_pipeline(dynamics, body, order, targeter) or _needs_a_box()
    by_count = each_count(problem, revolutions, model._motion.dynamics.body)
    if is_in_line(problem):
        outcome = chosen.solve(model, by_count, errors="status")
        for row in np.flatnonzero(outcome.status == Status.OPEN_PLANE):
            outcome[row].raise_for_status()
    found, _ = chosen.solve_all(model, by_count)
    return found._singles(listing_order(found, problem, any_direction=prograde is None))


def propagate(
    r: ArrayLike,
    v: ArrayLike,
    tof: ArrayLike,
    *,
    dynamics: OrbitalDynamics | str = "two-body",
    body: Body | str = "earth",
    order: int = 3,
) -> tuple[FloatArray, FloatArray]:
    """The position and velocity after the time `tof`, which may be negative.

    The arguments broadcast, and mean what they do in `lambert`.
    """
    if pipeline := exact_pipeline(dynamics, body, order, _TARGETER):
        return pipeline[0].propagate(r, v, tof)
    forces, start = (
        orbital_dynamics(dynamics, body),
        (vectors(r, "r"), vectors(v, "v"), numbers(tof, "tof")),
    )
    model_of(polynomial_part(forces), order).propagate(*start)  # It names any bad argument.
    return model_around(forces, order, *start).propagate(*start)


def max_revolutions(
    r1: ArrayLike,
    r2: ArrayLike,
    tof: ArrayLike,
    *,
    body: Body | str = "earth",
    prograde: ArrayLike = True,
) -> Any:
    """The largest revolution count that has a two-body transfer. The arguments broadcast.

    Under a perturbation, `lambert_all` shows which counts there are.
    """
    problem = Problem(r1, r2, tof, prograde=prograde)
    require_valid(problem)
    counts = most_revolutions(as_body(body), problem.r1, problem.r2, problem.tof, problem.prograde)
    return counts if problem.shape else int(counts)


def min_flight_time(
    r1: ArrayLike,
    r2: ArrayLike,
    revolutions: ArrayLike,
    *,
    body: Body | str = "earth",
    prograde: ArrayLike = True,
) -> Any:
    """The least flight time of a two-body transfer with this count. The arguments broadcast.

    It is 0 for no revolutions, and infinite if r1 and r2 are different points of one ray.
    """
    problem = Problem(r1, r2, 1.0, revolutions=revolutions, prograde=prograde)
    require_valid(problem)
    times = least_time(as_body(body), problem.r1, problem.r2, problem.revolutions, problem.prograde)
    return times if problem.shape else float(times)


def _fitted(forces: OrbitalDynamics, order: int, rough: Transfer, targeter: Targeter) -> Pipeline:
    """A model fitted around the transfers that the polynomial forces alone would give."""
    return model_around(forces, order, rough.r1, rough.v1, np.asarray(rough.tof)), targeter


def _needs_a_box() -> Pipeline:
    raise InputError(
        "A force that is not polynomial is fitted near one orbit, so it cannot give them all.",
        'Pass targeter="shooting", or call lambert with near for each transfer that you want.',
    )
