"""Built models as files: a NumPy archive of plain arrays, one of which is a JSON header.

A file names plugins and holds numbers. It never names a module, and nothing in it is run.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from koopflow._arrays import AnyArray
from koopflow._files import replacing
from koopflow._recipes import arguments_of, decode, describe, plugin_class
from koopflow.basis import Basis
from koopflow.dynamics import Dynamics
from koopflow.errors import FileFormatError, InputError, KoopflowError
from koopflow.model import KoopmanModel
from koopflow.orbits._dynamics import OrbitalDynamics
from koopflow.projector import Projector
from koopflow.registry import _resolve

_Model = TypeVar("_Model", bound=KoopmanModel)

_FORMAT, _VERSION = "koopflow-model", 1
_PARTS = "dynamics", "basis", "projector"
_PROBES = 64
_SAME = 1e-9


def save(model: KoopmanModel, path: str | os.PathLike[str]) -> None:
    """Write the model, whole or not at all."""
    states = model.dynamics._sample(model.basis._box, _PROBES)
    header: dict[str, Any] = {
        "format": _FORMAT,
        "version": _VERSION,
        "model": describe("model", model, leave_out=_PARTS),
        **{kind: describe(kind, getattr(model, kind)) for kind in _PARTS},
        "span": arguments_of(model.basis, only=("degree", "box")),
    }
    if header["model"]["arguments"] is None:
        raise InputError(
            f"{type(model).__name__} has an argument that a file cannot hold.",
            "Keep its arguments to numbers, text, arrays and tuples of them.",
        )
    arrays = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "probes": states,
        **_dynamics_marks(model.dynamics, states),
        **_basis_marks(model.basis),
        **{f"model_{name}": array for name, array in model._stored().items()},
    }
    try:
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, checksum=_checksum(arrays), **arrays)  # type: ignore[arg-type]
    except OSError as error:
        raise InputError(
            f"The model cannot be written to {path}: {error.strerror}.",
            "Choose a file in a folder that exists and that you may write to.",
            value=path,
        ) from error


def load(
    path: str | os.PathLike[str],
    dynamics: Dynamics | str | None = None,
    *,
    basis: Basis | str | None = None,
    projector: Projector | str | None = None,
    model: type[KoopmanModel] | None = None,
) -> KoopmanModel:
    """Open a file from `KoopmanModel.save`. The built-in models are not built again.

    Plugins are found by their names. Pass any part that is your own: an instance of the dynamics,
    the basis or the projector, or the class of the model. Dynamics and basis are checked against
    values that the file holds.

    Raises:
        FileFormatError: If the file is damaged, is no model, or is from a newer release.
        InputError: If a part is missing, or is not the one that the model was built with.
    """
    header, arrays = _read(path)
    given = dict(zip(_PARTS, (dynamics, basis, projector), strict=True))
    try:
        parts = {kind: _part(kind, header[kind], given[kind]) for kind in _PARTS}
        parts["basis"] = attrs.evolve(parts["basis"], **decode(header["span"]))
        marks = _dynamics_marks(parts["dynamics"], arrays["probes"])
        _require_same("dynamics", header, marks, arrays)
        _require_same("basis", header, _basis_marks(parts["basis"]), arrays)
        stored = {name[6:]: array for name, array in arrays.items() if name.startswith("model_")}
        fields = parts | decode(header["model"]["arguments"])
        return _model_class(header["model"], model)._restored(fields, stored)
    except KoopflowError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise _damaged(path, repr(error)) from error


def unbuilt(cls: type[_Model], fields: Mapping[str, Any]) -> _Model:
    """A model with its arguments in place, into which its class then puts the stored results."""
    model = object.__new__(cls)
    for field in attrs.fields(cls):
        if field.init:
            object.__setattr__(model, field.name, fields.get(field.alias, field.default))
    return model


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, AnyArray]]:
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}.", "Check the path.", value=path
        ) from error
    try:
        with file, np.load(file, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            ours, newer = header["format"] == _FORMAT, header["version"] > _VERSION
            arrays = dict(archive) if ours and not newer else {}
            checksum = str(arrays.pop("checksum", ""))
            whole = checksum == _checksum(arrays)
    except Exception as error:  # Zip, zlib, NumPy and JSON each fail in ways of their own.
        raise _damaged(path, "it cannot be unpacked") from error
    if ours and newer:
        raise FileFormatError(
            f"{path} is from a newer release: its format is version {header['version']}, and this "
            f"release reads up to version {_VERSION}.",
            "Upgrade koopflow.",
            value=header["version"],
            valid=(1, _VERSION),
        )
    if not whole:
        raise _damaged(path, "its checksum does not match")
    return header, arrays


def _checksum(arrays: Mapping[str, AnyArray]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {list(array.shape)}".encode() + array.tobytes())
    return digest.hexdigest()


def _damaged(path: str | os.PathLike[str], reason: str) -> FileFormatError:
    return FileFormatError(
        f"{path} is damaged, or is not a saved model: {reason}.",
        "Restore it from a copy, or build and save the model again.",
        value=path,
    )


def _part(kind: str, recipe: Mapping[str, Any], given: Any) -> Any:
    if given is not None:
        return _resolve(kind, given)
    plugin = plugin_class(kind, recipe)
    if plugin is None or recipe["arguments"] is None:
        raise InputError(
            f"The model was built with the {kind} {recipe['class']}, which a file cannot hold.",
            f"Pass it: load(path, {kind}=...).",
            value=recipe["class"],
        )
    return plugin(**decode(recipe["arguments"]))


def _model_class(recipe: Mapping[str, Any], given: Any) -> type[KoopmanModel]:
    plugin = plugin_class("model", recipe)
    if plugin and given in (None, plugin):
        return plugin
    if not plugin and isinstance(given, type) and issubclass(given, KoopmanModel):
        return given
    raise InputError(
        f"The file holds a model of the class {recipe['class']}.",
        "Leave out model." if plugin else "Pass that class: load(path, model=...).",
        value=given,
    )


def _dynamics_marks(dynamics: Dynamics, states: AnyArray) -> dict[str, AnyArray]:
    """Numbers that tell one dynamics from another, whatever code computes them."""
    marks: dict[str, AnyArray] = {"variables": np.array(dynamics.variables)}
    if len(dynamics.variables) != states.shape[1]:
        return marks
    with np.errstate(all="ignore"):
        by_order = dynamics.rates(list(states.T))
    rates = np.zeros((2, *states.shape))
    for order, part in by_order.items():
        rates[min(order, 1)] += dynamics._stacked(part, states)
    body = dynamics.body if isinstance(dynamics, OrbitalDynamics) else None
    units = [[body.mu, body._length]] if body else [[0.0, 0.0]]
    return marks | {"body": np.array(units), "solvable rates": rates[0], "perturbation": rates[1]}


def _basis_marks(basis: Basis) -> dict[str, AnyArray]:
    return {"recurrence": np.array([basis.recurrence(n) for n in range(basis.degree or 4)], float)}


def _require_same(
    kind: str,
    header: Mapping[str, Any],
    marks: Mapping[str, AnyArray],
    stored: Mapping[str, AnyArray],
) -> None:
    for name, values in marks.items():
        if not _agree(values, stored[name]):
            raise InputError(
                f"The {kind} differs in its {name} from the {header[kind]['class']} with which "
                "the model was built.",
                f"Pass the same {kind} with the same parameters, or build a new model.",
            )


def _agree(values: AnyArray, stored: AnyArray) -> bool:
    if values.shape != stored.shape or stored.dtype.kind != "f":
        return np.array_equal(values, stored)
    scale = np.abs(np.where(np.isfinite(stored), stored, 0)).max(axis=0)
    return bool(np.isclose(values, stored, rtol=0, atol=_SAME * scale, equal_nan=True).all())
