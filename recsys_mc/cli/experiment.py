"""The `experiment` command: several data sets from one file, and whether they repeat."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from recsys_mc._choices import DownloadOptions, OutputOptions, RunOptions
from recsys_mc._options import warn_unused
from recsys_mc.cli.options import add_command, add_flags
from recsys_mc.cli.output import deliver, recorded_command, show
from recsys_mc.errors import ParameterError
from recsys_mc.eval.settings import FLAGS


def add_commands(subparsers: Any) -> None:
    summary = "run the experiment that a TOML file describes, on one data set or several"
    parser = add_command(subparsers, "experiment", summary, _experiment)
    add = parser.add_argument
    add("file", metavar="FILE.toml", help="its keys are the other commands' long options")
    text = "write results.json, table.tex and report.html here, and resume from the runs kept here"
    add("-o", "--output", dest="folder", metavar="DIR", help=text)
    text = "run all again, and say how the figures, data, settings and versions differ from these"
    add("--check", metavar="RESULTS.json", help=text)
    add_flags(parser, RunOptions, "jobs", "scheduler", "store", jobs="the file's, or 1")
    add_flags(parser, OutputOptions, format="the file's, or text")
    add_flags(parser, DownloadOptions)
    parser.set_defaults(jobs=None, format=None)


def _experiment(args: Namespace) -> int:
    from recsys_mc.eval.experiment import Experiment
    from recsys_mc.eval.repeating import compare, load_experiment_results

    flags = {name: value for name, value in vars(args).items() if name in FLAGS}
    given = {
        name: value for name, value in flags.items() if value is not None and value is not False
    }
    if args.check is None:
        experiment = Experiment(args.file, given, args.folder)
        printing = replace(experiment.output, report=None, plot=None, versus=None)
        return deliver(args, lambda: experiment.run(recorded_command(args.arguments)), printing)
    if args.folder is not None:
        raise ParameterError("--check runs everything again and writes nothing. Leave out -o.")
    idle = ["store", *(one.name for one in OutputOptions.flags())]
    warn_unused("with --check", *(name for name in idle if name in given))
    saved = load_experiment_results(args.check)
    report, repeated = compare(saved, Experiment(args.file, given, check=True).run())
    show(report)
    return int(not repeated)
