"""From a row's status to an error that gives the value, the valid range and the remedy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from koopflow import _codes
from koopflow._arrays import AnyArray, FloatArray, Shape, as_rows, common_shape
from koopflow._kernels.batches import MAX_REVOLUTIONS
from koopflow.errors import (
    ConvergenceError,
    InputError,
    KoopflowError,
    NoSolutionError,
    OpenPlaneError,
    OutsideBoxError,
)
from koopflow.orbits._arc import Arc
from koopflow.orbits._limits import least_time, most_revolutions
from koopflow.orbits._motion import Motion
from koopflow.orbits._problem import LONG_PERIOD, SHORT_PERIOD, Problem, is_position
from koopflow.orbits._reach import require_small_near


def lambert_error(problem: Problem, motion: Motion, codes: AnyArray) -> KoopflowError:
    """The error for the first row that failed."""
    first = int(np.argmax(codes != _codes.OK))
    index = np.unravel_index(first, problem.shape)
    row, code = problem._map(lambda field, tail: field[index]), codes[first]
    if code == _codes.INVALID_INPUT:
        error = _bad_row(row)
    elif code == _codes.OPEN_PLANE:
        error = _open_plane(row)
    else:
        error = _unsolved(row, motion, code)
    hint = ' With errors="status" the other rows are kept.' if problem.shape else ""
    return _located(error, codes, problem.shape, hint)


def require_valid(problem: Problem, *, locate: bool = True) -> None:
    """Raise for the first problem whose numbers are out of range."""
    invalid = ~problem.valid.ravel()
    if invalid.any():
        index = np.unravel_index(np.argmax(invalid), problem.shape)
        error = _bad_row(problem._map(lambda field, tail: field[index]))
        raise _located(error, invalid, problem.shape) if locate else error


def move(
    method: Callable[[FloatArray, FloatArray, FloatArray], Arc],
    r: FloatArray,
    v: FloatArray,
    length: FloatArray,
    name: str = "tof",
) -> Arc:
    """A motion's `fly` or `sweep` on arguments that broadcast."""
    shape = common_shape(r=r.shape[:-1], v=v.shape[:-1], **{name: length.shape})
    arc = method(as_rows(r, shape, (3,)), as_rows(v, shape, (3,)), as_rows(length, shape))
    fields = arc.r, arc.v, arc.tof, arc.swept_angle, arc.error_estimate, arc._status
    return Arc(*(field.reshape(shape + field.shape[1:]) for field in fields))


def fly_or_raise(
    motion: Motion, r: FloatArray, v: FloatArray, tof: FloatArray, wanted: Any = True
) -> tuple[FloatArray, FloatArray]:
    """The final positions and velocities. Raises if one of the `wanted` rows fails."""
    arc = move(motion.fly, r, v, tof)
    codes = (arc._status * wanted).ravel()
    if not codes.any():
        # These arrays are the caller's to keep and to change.
        arc.r.setflags(write=True)
        arc.v.setflags(write=True)
        return arc.r, arc.v
    shape, first = arc.tof.shape, np.argmax(codes != _codes.OK)
    start, velocity = as_rows(r, shape, (3,))[first], as_rows(v, shape, (3,))[first]
    time = as_rows(tof, shape)[first]
    if codes[first] == _codes.INVALID_INPUT:
        error = _bad_argument(
            {
                "r": (start, is_position(start), "finite and not zero"),
                "v": (velocity, np.isfinite(velocity).all(), "finite"),
                "tof": (time, False, f"finite, and at most {MAX_REVOLUTIONS:,} revolutions long"),
            }
        )
    else:
        require_small_near(motion.dynamics, start)
        error = _model_failure(motion, codes[first])
    raise _located(error, codes, shape)


def _located(error: KoopflowError, codes: AnyArray, shape: Shape, hint: str = "") -> KoopflowError:
    if not shape:
        return error
    index = ", ".join(map(str, np.unravel_index(np.argmax(codes != _codes.OK), shape)))
    where = f"Row {index} ({np.count_nonzero(codes)} of {len(codes)} failed): "
    return type(error)(
        where + error.cause, error.remedy + hint, value=error.value, valid=error.valid
    )


def _bad_row(row: Problem) -> KoopflowError:
    return _bad_argument({name: (getattr(row, name), *c) for name, c in row._checks().items()})


def _bad_argument(checks: dict[str, tuple[AnyArray, Any, str]]) -> KoopflowError:
    for name, (value, passed, required) in checks.items():
        if not passed:
            shown = value.tolist() if value.ndim else f"{value:g}"
            return InputError(
                f"{name} is {shown}.",
                f"It must be {required}.",
                value=value.tolist(),
                valid=required,
            )
    return InputError(
        "The numbers are too large or too small to compute with.", "Check their units."
    )


def _open_plane(row: Problem) -> KoopflowError:
    angle = 180 if row.r1 @ row.r2 < 0 else 0
    return OpenPlaneError(
        f"r1 and r2 are {angle} degrees apart, so they leave the orbit plane open.",
        "Pass near, a departure velocity in the plane that you want"
        + ("." if row.near is None else "; the one given lies along r1."),
        value=angle,
    )


def _unsolved(row: Problem, motion: Motion, code: int) -> KoopflowError:
    body, count = motion.dynamics.body, int(row.revolutions)
    directions = row.prograde if row.near is None else np.array([True, False])
    most = int(np.max(most_revolutions(body, row.r1, row.r2, row.tof, directions)))
    if count > most:
        least = float(np.min(least_time(body, row.r1, row.r2, row.revolutions, directions)))
        if np.isinf(least):
            return NoSolutionError(
                "r1 and r2 lie on one ray at different radii, and no orbit joins such points in a "
                f"whole number of turns (revolutions is {count}).",
                "Use revolutions=0 for the radial arc, or move r2 off the ray.",
                value=count,
                valid=(0, 0),
            )
        return NoSolutionError(
            f"No transfer makes {count} revolutions in tof = {row.tof:.10g}: the largest feasible "
            f"count is {most}, and {count} needs a flight time of at least {least:.10g}.",
            "Lower revolutions or raise tof.",
            value=count,
            valid=(0, most),
        )
    require_small_near(motion.dynamics, row.r1)
    if code != _codes.NO_SOLUTION:
        return _model_failure(motion, code)
    direction = "prograde" if row.prograde else "retrograde"
    labels = f"{direction}, {LONG_PERIOD if row.long_period else SHORT_PERIOD} "
    return NoSolutionError(
        f"Under these forces no {labels if row.near is None else ''}transfer above the surface "
        f"makes {count} revolutions in tof = {row.tof:.10g}.",
        "lambert_all lists the transfers that exist.",
        value=count,
    )


def _model_failure(motion: Motion, code: int) -> KoopflowError:
    if code == _codes.OUTSIDE_BOX:
        return _outside(motion)
    if code == _codes.SERIES_DIVERGED:
        return ConvergenceError(
            "The perturbation series does not converge on this arc: the perturbation is too large "
            "on an orbit that is nearly radial or that dips deep inside the body.",
            'Choose another direction, branch or count, raise order, or use targeter="shooting".',
        )
    return ConvergenceError(
        "The iteration did not converge.",
        "Pass near, a departure velocity close to the answer, or try another targeter.",
    )


def _outside(motion: Motion) -> KoopflowError:
    box, singularity = motion.box, motion.dynamics._singularity
    if box is None:
        reason = singularity or "it leaves the box on which the model was built"
        return OutsideBoxError(f"The model cannot follow this arc: {reason}.")
    return OutsideBoxError(
        "The arc leaves the box on which the model was built: "
        f"{box._describe(motion.dynamics.variables)}.",
        "Build the model on a larger box, or around this orbit"
        + (f"; besides, {singularity}." if singularity else "."),
        valid=box,
    )
