"""The options that `rendezvous` and `survey` share."""

import argparse
from pathlib import Path
from typing import Any

from koopflow.cli import _options
from koopflow.registry import create


def add_window(parser: _options.Options) -> None:
    """CATALOG, its --encoding, --depart and --tof."""
    parser.add_argument(
        "catalogue",
        type=Path,
        metavar="CATALOG",
        help="two- or three-line element sets, or OMM as CSV or JSON",
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="code page of a CATALOG that is not Unicode: cp1251"
    )
    parser.add_argument(
        "--depart",
        type=_options.time,
        nargs=2,
        required=True,
        metavar=("START", "END"),
        help="first and last departure, ISO 8601 in UTC: 2030-03-10T14:30",
    )
    parser.add_argument(
        "--tof",
        type=_options.duration,
        nargs=2,
        required=True,
        metavar=("MIN", "MAX"),
        help="shortest and longest flight: 5400, 90min, 12h or 3d",
    )


def add_rules(parser: _options.Options) -> None:
    """What is minimised, and under what forces and limits; `search_options` reads them."""
    parser.add_argument(
        "--cost",
        metavar="NAME",
        help="delta-v, specific-energy, flight-time, or another that `koopflow plugins` lists "
        "(default: delta-v, or flight-time with --max-delta-v)",
    )
    parser.add_argument(
        "--max-delta-v",
        type=_options.number,
        metavar="KM/S",
        help="find the shortest flight within this budget",
    )
    parser.add_argument(
        "--burns",
        choices=("both", "departure", "arrival"),
        help="which burns count in delta-v or the budget (default: both)",
    )
    parser.add_argument(
        "--min-altitude",
        type=_options.number,
        default=0.0,
        metavar="KM",
        help="lowest height allowed above the equatorial radius (default: 0)",
    )
    _options.add_dynamics(parser, default="j2")
    _options.add_order(parser)


def search_options(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments that `optimise`, `porkchop` and `survey` all take."""
    shared = "depart", "tof", "min_altitude", "dynamics", "order"
    return {"cost": _cost(args), **{name: getattr(args, name) for name in shared}}


def _cost(args: argparse.Namespace) -> Any:
    name = args.cost or ("delta-v" if args.max_delta_v is None else "flight-time")
    if (name == "flight-time") != (args.max_delta_v is not None):
        args.refuse("--cost flight-time needs --max-delta-v, and no other cost takes it.")
    given = {"max_delta_v": args.max_delta_v, "burns": args.burns}
    try:
        return create("cost", name, **{k: value for k, value in given.items() if value is not None})
    except TypeError as error:
        args.refuse(f"The cost {name} cannot be made from these options: {error}.")
