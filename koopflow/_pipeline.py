"""Which model and targeter the front door's arguments stand for. Each is built once."""

from functools import lru_cache
from typing import Any

import numpy as np

from koopflow._arrays import FloatArray, as_rows, common_shape
from koopflow.errors import DynamicsError, InputError
from koopflow.model import KoopmanModel
from koopflow.orbits._body import Body, as_body
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.orbits._forced import Forced, one_body
from koopflow.registry import _resolve, create
from koopflow.targeter import Targeter

Pipeline = tuple[KoopmanModel, Targeter]

_KEPT = 32


def orbital_dynamics(dynamics: OrbitalDynamics | str, body: Body | str) -> OrbitalDynamics:
    """The dynamics of that name, or that instance, about the body."""
    central = as_body(body)
    chosen = (
        _resolve("dynamics", dynamics)
        if not isinstance(dynamics, str)
        else _named(dynamics, central)
    )
    if not isinstance(chosen, OrbitalDynamics):
        raise _not_an_orbit(type(chosen))
    return chosen._about(one_body(chosen.body, central))


def exact_pipeline(dynamics: Any, body: Any, order: Any, targeter: Any) -> Pipeline | None:
    """The pipeline for any orbit, or None if a force must first be fitted near the orbit."""
    if (
        type(dynamics) is str
        and type(targeter) is str
        and type(order) is int
        and isinstance(body, (str, Body))
    ):
        return _by_name(dynamics, body, order, targeter)
    return _compose(dynamics, body, order, targeter)


def model_of(dynamics: OrbitalDynamics, order: int) -> KoopmanModel:
    """The perturbation model of polynomial dynamics."""
    try:
        # The force at a probe is part of the key, in case it reads something that has changed.
        key = hash((dynamics, order)), _probe(dynamics), type(order).__name__
    except TypeError:
        return _model.__wrapped__(dynamics, order, None)
    return _model(dynamics, order, key)


def model_around(
    dynamics: OrbitalDynamics, order: int, r: FloatArray, v: FloatArray, tof: FloatArray
) -> KoopmanModel:
    """The perturbation model of any dynamics, fitted around these orbits."""
    shape = common_shape(r=r.shape[:-1], v=v.shape[:-1], tof=tof.shape)
    around = as_rows(r, shape, (3,)), as_rows(v, shape, (3,)), as_rows(tof, shape)
    projector = create("projector", "quadrature", around=around)
    model: KoopmanModel = create(
        "model", "perturbation", dynamics, projector=projector, order=order
    )
    return model


def polynomial_part(dynamics: OrbitalDynamics) -> OrbitalDynamics:
    """The forces that need no fitting."""
    return dynamics._polynomial_part if isinstance(dynamics, Forced) else dynamics


def _compose(dynamics: Any, body: Any, order: Any, targeter: Any) -> Pipeline | None:
    chosen, carried = _resolve("targeter", targeter)._divide(orbital_dynamics(dynamics, body))
    return (model_of(carried, order), chosen) if polynomial_part(carried) is carried else None


_by_name = lru_cache(_KEPT)(_compose)


@lru_cache(_KEPT)
def _model(dynamics: OrbitalDynamics, order: int, key: object) -> KoopmanModel:
    model: KoopmanModel = create("model", "perturbation", dynamics, order=order)
    return model


def _named(name: str, body: Body) -> Any:
    try:
        return create("dynamics", name, body=body)
    except TypeError as error:
        if not isinstance(plain := _default_instance(name), OrbitalDynamics | None):
            raise _not_an_orbit(type(plain)) from None
        raise InputError(
            f"The dynamics {name!r} cannot be made from its name alone: {error}.",
            f'Pass an instance: kf.create("dynamics", "{name}", ...).',
        ) from error


def _default_instance(name: str) -> Any:
    try:
        return create("dynamics", name)
    except TypeError:
        return None


def _not_an_orbit(kind: type) -> DynamicsError:
    return DynamicsError(
        f"{kind.__name__} is not orbital dynamics.",
        'Use "two-body", "j2", "zonal", or a subclass of Potential or Force.',
    )


def _probe(dynamics: OrbitalDynamics) -> bytes:
    body = dynamics.body
    r, v = np.array([0.7, 0.5, 0.6]) * body._length, np.array([-0.6, 0.7, 0.2]) * body._speed
    return dynamics.perturbing_acceleration(r, v).tobytes()
