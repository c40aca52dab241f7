"""The `solvers` command: what there is, with each parameter and its default."""

import textwrap
from argparse import Namespace
from dataclasses import fields
from typing import Any

from recsys_mc.cli.options import add_command
from recsys_mc.cli.output import show
from recsys_mc.errors import unknown_name

_USAGE = """\
Set parameters as in --solvers als:rank=20,reg=10, or tune them as in als:rank=10/20/40.
Your own class is my_module.MySolver:rank=5, and Surprise's are like surprise.SVD:n_factors=50."""


def add_commands(subparsers: Any) -> None:
    parser = add_command(subparsers, "solvers", "list the solvers and their parameters", _solvers)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these")


def _solvers(args: Namespace) -> int:
    from recsys_mc.solvers.registry import SOLVERS, summary

    for name in args.names:
        if name not in SOLVERS:
            raise unknown_name("solver", name, SOLVERS)
    entries = [_entry(f"{name}: {summary(name)}", SOLVERS[name]) for name in args.names or SOLVERS]
    show("\n\n".join([*entries, _USAGE]))
    return 0


def _entry(heading: str, solver: Any) -> str:
    lines = [heading]
    for field in fields(solver):
        setting = field.name if field.default is None else f"{field.name}={field.default}"
        margins: dict[str, Any] = {
            "initial_indent": f"  {setting:23} ",
            "subsequent_indent": " " * 26,
        }
        lines.append(textwrap.fill(field.metadata["help"], 100, **margins))
    return "\n".join(lines)
