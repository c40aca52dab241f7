"""The command line: it parses and prints, and nothing else.

Each family of commands is a module with ``add_commands(subparsers)``. It imports the library inside
its functions, so that `--help` waits for neither numpy nor pandas.
"""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from recsys_mc._options import flag_of
from recsys_mc._version import __version__
from recsys_mc.cli import (
    benchmarks,
    describe,
    experiment,
    files,
    listing,
    models,
    off_policy,
    report,
)
from recsys_mc.cli.output import showing_notices
from recsys_mc.errors import ParameterError, RecsysError, printable, unknown_name
from recsys_mc.eval.overwriting import check_outputs
from recsys_mc.eval.settings import FLAGS


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if done, 1 for bad data or a failed run, 2 for bad usage, or 130."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        # Loading pandas, SciPy and numba makes so many lasting objects that, at the usual
        # threshold, collecting among them is a tenth of a short run.
        gc.set_threshold(50_000)
    try:
        args = _parse(arguments)
        _protect_inputs(args)
        with showing_notices(args.quiet):
            status = args.run(args)
        sys.stdout.flush()
    except SystemExit as leaving:  # argparse has printed the help, or what was wrong
        return int(leaving.code or 0)
    except RecsysError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return 2 if isinstance(error, ParameterError) else 1
    except MemoryError:
        print("error: Out of memory. Use fewer ratings or jobs.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as after `| head`; without this, Python complains again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="recsys-mc",
        description="Which method predicts ratings best, which makes the best top-N lists, and "
        "is the difference real?",
        epilog="Start with `recsys-mc demo`. Each command has its own --help. "
        "`python -m recsys_mc.eval` is the same program.",
    )
    parser.add_argument("--version", action="version", version=f"recsys-mc {__version__}")
    parser.set_defaults(quiet=False, arguments=arguments)
    commands: Any = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for family in (benchmarks, files, off_policy, experiment, models, describe, report, listing):
        family.add_commands(commands)
    if not arguments:
        parser.print_help(sys.stderr)
        parser.exit(2)
    if not arguments[0].startswith("-") and arguments[0] not in commands.choices:
        raise unknown_name("command", arguments[0], commands.choices)
    args, unknown = parser.parse_known_args(_with_scale_last(arguments))
    if unknown:
        command = commands.choices.get(arguments[0], parser)
        if unknown[0].startswith("--"):
            known = [name for name in command._option_string_actions if name.startswith("--")]
            raise unknown_name("option", unknown[0].partition("=")[0], known)
        command.error(printable(f"unrecognized arguments: {' '.join(unknown)}"))
    return args


def _protect_inputs(args: argparse.Namespace) -> None:
    """Refuse an output that is also read. A command's own arguments count as read, but for -o."""
    roles = {name: one.metadata["file"] for name, one in FLAGS.items()}
    roles |= {"output": "output", "folder": "folder", "arguments": None}
    inputs, outputs = [], {}
    for name, value in vars(args).items():
        if roles.get(name, "input") == "input":
            words = value if isinstance(value, list) else [value]
            inputs += [word for word in words if isinstance(word, str)]
        elif roles[name] == "output" and value is not None:
            outputs[f"{flag_of(name)} {value}"] = value
    check_outputs(outputs, inputs)


def _with_scale_last(arguments: list[str]) -> list[str]:
    """Move ``--scale 1 5`` to the end, where argparse cannot take a file name for its step."""
    if "--scale" not in arguments or "--" in arguments:
        return arguments
    start = arguments.index("--scale")
    end = start + 1
    while end < len(arguments) and re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", arguments[end]):
        end += 1
    return arguments[:start] + arguments[end:] + arguments[start:end]
