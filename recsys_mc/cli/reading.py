"""The options that say how to read a file of ratings."""

from argparse import ArgumentParser, Namespace
from typing import Any

from recsys_mc.cli.options import add_flags, from_flags
from recsys_mc.errors import ParameterError
from recsys_mc.io.options import ReadOptions

RATINGS_HELP = "CSV or other text (plain or packed), JSON, Excel, Parquet or a SciPy .npz matrix"


def add_file_options(parser: ArgumentParser) -> None:
    add_flags(parser, ReadOptions, title="reading ratings (detected unless given)")


def file_options(args: Namespace, **fixed: Any) -> ReadOptions:
    # The second file is `score`'s --train, and otherwise --test.
    if args.overlap != "error" and not getattr(args, "train" if "train" in args else "test", None):
        raise ParameterError("--overlap needs a training file and a test file. Leave it out.")
    return from_flags(ReadOptions, args, **fixed)
