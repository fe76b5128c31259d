"""What the plots share: lines that stay distinct in grey, and labels that stay text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from koopflow.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_DASHES = "-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 2))
_MARKERS = "o", "s", "^", "D", "v"


def line(number: int) -> dict[str, Any]:
    """The colour and the dashes of a plot's line of this number."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def marker(number: int) -> str:
    return _MARKERS[number % len(_MARKERS)]


def text(label: object) -> str:
    """A user's label, so that Matplotlib neither reads it as a formula nor hides it."""
    escaped = str(label).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def require_axes(axes: "Axes", *, three_d: bool = False) -> None:
    from matplotlib.axes import Axes

    if not isinstance(axes, Axes) or (axes.name == "3d") != three_d:
        argument = 'projection="3d"' if three_d else ""
        raise InputError(
            f"This plot needs {'3D' if three_d else '2D'} axes, but axes is {axes!r:.60}.",
            f"Pass figure.add_subplot({argument}) as the first argument.",
            value=axes,
        )


def require_labels(labels: Sequence[str], count: int) -> None:
    if isinstance(labels, str) or len(labels) != count:
        raise InputError(
            f"labels is {labels!r:.60}.", f"Pass a list of {count}, one for each transfer."
        )
