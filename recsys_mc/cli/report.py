"""The `report` command: the page, from saved results."""

from argparse import Namespace
from typing import Any

from recsys_mc.cli.options import add_command
from recsys_mc.errors import ParameterError


def add_commands(subparsers: Any) -> None:
    parser = add_command(subparsers, "report", "make the HTML page from saved results", _report)
    parser.add_argument("results", metavar="RESULTS.json", help="results that --format json wrote")
    parser.add_argument("-o", "--output", metavar="FILE.html", help="write the page here")
    parser.add_argument("--plot", metavar="FILE", help="write the main figure: .png, .svg or .pdf")
    parser.add_argument(
        "--by",
        metavar="GROUPS",
        help="a breakdown to add to the page, such as user:age (default: that of the evaluation)",
    )


def _report(args: Namespace) -> int:
    from recsys_mc.eval.results import load_results
    from recsys_mc.report.page import write_report

    if not (args.output or args.plot):
        raise ParameterError("Say what to write: -o FILE.html, --plot FILE.png, or both.")
    results = load_results(args.results)
    if args.by is not None:
        results._check_breakdown(args.by)
        results.environment["by"] = args.by
    if args.plot:
        results.plot(args.plot)
    if args.output:
        write_report(results, args.output)
    return 0
