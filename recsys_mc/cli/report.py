"""The `report` command: the page, from saved results."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from recsys_mc._files import check_writable
from recsys_mc.cli.options import add_command
from recsys_mc.errors import ParameterError


def add_commands(subparsers: Any) -> None:
    parser = add_command(subparsers, "report", "make the HTML page from saved results", _report)
    parser.add_argument("results", metavar="RESULTS.json", help="results that --format json wrote")
    parser.add_argument("-o", "--output", metavar="FILE.html", help="write the page here")
    parser.add_argument("--plot", metavar="FILE", help="write the main figure: .png, .svg or .pdf")


def _report(args: Namespace) -> int:
    from recsys_mc.eval.results import load_results
    from recsys_mc.report.page import write_report

    outputs = [path for path in (args.output, args.plot) if path]
    if not outputs:
        raise ParameterError("Say what to write: -o FILE.html, --plot FILE.png, or both.")
    if len({Path(path).resolve() for path in (args.results, *outputs)}) <= len(outputs):
        raise ParameterError(
            "One output would replace the results or the other output. Choose another name."
        )
    for path in outputs:
        check_writable(path)
    results = load_results(args.results)
    if args.plot:
        results.plot(args.plot)
    if args.output:
        write_report(results, args.output)
    return 0
