"""The command line: its arguments and exit codes."""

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

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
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
    converge = subcommand("converge", "solve on finer and finer meshes; print errors and rates")
    homogenize = subcommand(
        "homogenize", "the effective tensor of the file's box as a periodic cell"
    )
    for command in (solve, converge, homogenize):
        command.add_argument("problem", type=Path, help="the problem file")
        command.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="FOLDER",
            help="default: NAME-results, beside NAME.yaml",
        )
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help="override a key or a definition, as box.cells=64 or inclusions[0].beta2=10"
            + ("" if command is converge else "; values parted by commas make a sweep"),
        )
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    for command, error in ((solve, "estimated H1 error"), (homogenize, "error of the tensor")):
        command.add_argument(
            "--tolerance", type=float, help=f"refine until the {error} is at most this"
        )
        command.add_argument(
            "--max-unknowns", type=float, metavar="N", help="refine up to this many unknowns"
        )
    converge.add_argument("--levels", type=int, default=4, help="how many meshes (default: 4)")
    return parser


def _run(arguments: Sequence[str] | None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.version:
        print("fddlm", metadata.version("fddlm"))
    elif options.command is None:
        parser.error("give a command (init, solve, converge or homogenize)")
    elif options.command == "init":
        commands.init_command(options.problem)
    else:
        request = commands.Request(options.problem, options.output, read_options(options.set))
        with progress(not options.quiet):
            if options.command == "solve":
                commands.solve_command(request, options.tolerance, options.max_unknowns)
            elif options.command == "homogenize":
                commands.homogenize_command(request, options.tolerance, options.max_unknowns)
            else:
                commands.converge_command(request, options.levels)


def main(arguments: Sequence[str] | None = None) -> int:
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
    return 0
