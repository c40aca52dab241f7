"""The `report` command: the page, the figure or the table, from saved results."""

from argparse import Namespace
from typing import Any

from recsys_mc._choices import FORMATS, OutputOptions
from recsys_mc.cli.options import add_command, add_flags, from_flags
from recsys_mc.cli.output import show
from recsys_mc.errors import ParameterError


def add_commands(subparsers: Any) -> None:
    summary = "make the page or a table from saved results, with no refit"
    parser = add_command(subparsers, "report", summary, _report)
    add = parser.add_argument
    add("results", metavar="RESULTS.json", help="results that --format json wrote")
    add("others", nargs="*", default=[], metavar="MORE.json", help="others, to set beside them")
    add("-o", "--output", metavar="FILE.html", help="write the page here")
    add("--format", choices=[one for one in FORMATS if one != "json"], help="print the table")
    add("--metrics", nargs="+", metavar="NAME", help="the columns, from those that were measured")
    as_saved = dict.fromkeys(["by", "versus", "digits"], "that of the evaluation")
    add_flags(parser, OutputOptions, "plot", *as_saved, **as_saved)


def _report(args: Namespace) -> int:
    from recsys_mc.eval.results import load_results
    from recsys_mc.eval.side_by_side import SideBySide
    from recsys_mc.report.page import write_report

    output = from_flags(OutputOptions, args)
    if not (args.output or args.plot or args.format):
        raise ParameterError("Say what to write: -o FILE.html, --plot FILE.png or --format text.")
    if not (args.output or args.format):
        output.unused("on the figure; add -o or --format", but=["plot"])
    results = (
        SideBySide([args.results, *args.others]) if args.others else load_results(args.results)
    )
    results = results._with_view(metrics=args.metrics, **output.view())
    if args.plot:
        results.plot(args.plot)
    if args.output:
        write_report(results, args.output)
    if args.format:
        show(results.table(args.format, by=output.by), exact=args.format == "csv")
    return 0
