"""The entry point of the `fddlm` command: its arguments, and its exit codes.

`main` parses the arguments, calls a function of `commands.py`, and turns each error that a user can
cause into one line and an exit code. docs/problem-file.md is the manual.
"""

import argparse
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from fddlm.base.exceptions import InputError, SolverError
from fddlm.cli import commands
from fddlm.cli.terminal import escaped_output, progress, say
from fddlm.mesh.gmsh_interface.gmsh_model import GmshUnavailable
from fddlm.problem_file.overrides import read_options

# The exit codes.
SUCCESS = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # as shells report a process that SIGINT ended


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process, and return its exit code."""
    try:
        with escaped_output():
            _run(arguments)
    except (InputError, GmshUnavailable) as error:
        say("error", error)
        return BAD_INPUT
    except (SolverError, OSError) as error:
        say("error", error)
        return FAILED
    except MemoryError:
        say("error", "the machine ran out of memory: use fewer cells")
        return FAILED
    except KeyboardInterrupt:
        say("error", "interrupted")
        return INTERRUPTED
    return SUCCESS


def _run(arguments: Sequence[str] | None) -> None:
    parser = _parser()
    parsed = parser.parse_args(arguments)
    if parsed.version:
        print("fddlm", metadata.version("fddlm"))
    elif parsed.command is None:
        parser.error("give a command (init, solve, converge or homogenize)")
    elif parsed.command == "init":
        commands.init_command(parsed.problem)
    else:
        _run_problem_file(parsed)


def _run_problem_file(parsed: argparse.Namespace) -> None:
    request = commands.Request(
        path=parsed.problem,
        output=parsed.output,
        options=read_options(parsed.set),
        tolerance=getattr(parsed, "tolerance", None),  # `converge` has neither of these
        max_unknowns=getattr(parsed, "max_unknowns", None),
    )
    with progress(enabled=not parsed.quiet):
        if parsed.command == "solve":
            commands.solve_command(request)
        elif parsed.command == "homogenize":
            commands.homogenize_command(request)
        else:
            commands.converge_command(request, parsed.levels)


class _Parser(argparse.ArgumentParser):
    """A parser that raises `InputError`, where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}: see `{self.prog} --help`")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fddlm", description="Solve diffusion problems with inclusions.")
    parser.add_argument("--version", action="store_true", help="print the version")
    subcommands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def subcommand(name: str, purpose: str) -> argparse.ArgumentParser:
        return subcommands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    init = subcommand("init", "write a commented problem file to start from")
    init.add_argument(
        "problem", nargs="?", type=Path, default="problem.yaml", help="default: problem.yaml"
    )

    solve = subcommand("solve", "solve a problem file; write fields, a picture and a summary")
    _add_problem_arguments(solve, can_sweep=True)
    _add_refinement_arguments(solve, error_name="estimated H1 error")

    converge = subcommand("converge", "solve on finer and finer meshes; print errors and rates")
    _add_problem_arguments(converge, can_sweep=False)
    converge.add_argument("--levels", type=int, default=4, help="how many meshes (default: 4)")

    homogenize = subcommand(
        "homogenize", "the effective tensor of the file's box as a periodic cell"
    )
    _add_problem_arguments(homogenize, can_sweep=True)
    _add_refinement_arguments(homogenize, error_name="error of the tensor")
    return parser


def _add_problem_arguments(command: argparse.ArgumentParser, can_sweep: bool) -> None:
    """Add the arguments of every subcommand that reads a problem file."""
    command.add_argument("problem", type=Path, help="the problem file")
    command.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="default: NAME-results, beside NAME.yaml",
    )
    set_help = "override a key or a definition, as box.cells=64 or inclusions[0].beta2=10"
    if can_sweep:
        set_help += "; values separated by commas make a sweep"
    command.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=set_help)
    command.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def _add_refinement_arguments(command: argparse.ArgumentParser, error_name: str) -> None:
    command.add_argument(
        "--tolerance", type=float, help=f"refine until the {error_name} is at most this"
    )
    command.add_argument(
        "--max-unknowns", type=float, metavar="N", help="refine up to this many unknowns"
    )
