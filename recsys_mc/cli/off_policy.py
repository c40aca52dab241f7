"""The command that judges lists on a log of impressions."""

from argparse import Namespace
from typing import Any

from recsys_mc._choices import OutputOptions
from recsys_mc.cli.options import add_command, add_flags, from_flags
from recsys_mc.cli.output import recorded_command, show
from recsys_mc.io.options import ReadOptions


def add_commands(subparsers: Any) -> None:
    summary = "estimate the click rate of lists from a log of what was shown"
    command = add_command(subparsers, "off-policy", summary, _off_policy)
    command.add_argument(
        "impressions",
        metavar="IMPRESSIONS",
        help="a row for each item shown: user, item, position (from 1), click and propensity",
    )
    command.add_argument(
        "files",
        nargs="+",
        metavar="LISTS",
        help="for each policy, a file as `recommend` writes it, from a model that was fitted on "
        "events before the log; with no user column, one list for everybody",
    )
    command.add_argument(
        "--columns",
        dest="roles",
        metavar="ROLE=NAME,...",
        help="some of the log's columns, as in click=reward,propensity=p,position=slot",
    )
    add_flags(command, ReadOptions, "where", "ignore_columns", "sep", "encoding")
    add_flags(command, OutputOptions, "format", "digits", "report", "plot")


def _off_policy(args: Namespace) -> int:
    from recsys_mc.adapters.fingerprints import describe_environment
    from recsys_mc.eval.off_policy import Estimates, judge

    output, reading = from_flags(OutputOptions, args), from_flags(ReadOptions, args)
    if output.format == "json" and not output.report:
        output.unused("on JSON, which keeps every digit", "digits")
    report = judge(args.impressions, args.files, reading, args.roles)
    try:
        table = Estimates(report).table(output.format, digits=output.digits)
        show(table, exact=output.format == "csv")
    finally:  # a closed pipe must not cost the files
        if output.report:
            environment = describe_environment() | {"command": recorded_command(args.arguments)}
            report.write_page(output.report, environment, output.digits)
        if output.plot:
            from recsys_mc.report.plots import plot_charts

            plot_charts([report.chart()], output.plot)
    return 0
