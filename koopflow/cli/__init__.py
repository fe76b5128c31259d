"""The `koopflow` command. Each subcommand is a module with an `add_parser`."""

import argparse
import os
import sys
from collections.abc import Sequence

from koopflow import __version__
from koopflow.cli import _lambert, _plugins
from koopflow.cli._options import Parser
from koopflow.cli._report import report_error, warnings_as_lines
from koopflow.errors import KoopflowError

__all__ = ["main"]

_COMMANDS = (_lambert, _plugins)
# What a shell reports for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's, and return its exit code."""
    try:
        with warnings_as_lines():
            code = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except (KoopflowError, OSError, MemoryError) as error:
        report_error(error)
        return 1
    return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = _parser().parse_args(argv)
        return int(args.run(args))
    except SystemExit as stop:  # This is how argparse ends --help and a mistake in the arguments.
        if not isinstance(stop.code, int):
            raise
        return stop.code


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="koopflow",
        description="Lambert's problem with J2 and other perturbations, solved with the Koopman "
        "operator.",
        epilog="koopflow COMMAND --help describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"koopflow {__version__}")
    subparsers = parser.add_subparsers(title="commands", required=True)
    for command in _COMMANDS:
        command.add_parser(subparsers)
    return parser


def _discard_output() -> None:
    """Python flushes standard output once more at exit, which would complain of the pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
