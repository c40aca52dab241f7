"""The options that say how to read a file of ratings."""

from argparse import ArgumentParser, Namespace
from typing import Any

from recsys_mc.errors import ParameterError

RATINGS_HELP = "CSV or other text (plain or packed), JSON, Excel, Parquet or a SciPy .npz matrix"


def add_file_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading ratings (detected unless given)").add_argument
    add(
        "--scale",
        nargs="+",
        type=float,
        metavar="N",
        help="the lowest and highest rating, and perhaps the step, as in 1 5 1",
    )
    add(
        "--columns",
        metavar="USER,ITEM,RATING[,TIME]",
        help="the columns, by name or by position from 1; or some of them by role, as in "
        "user=CustomerID,item=SKU,time=week,count=Qty or rating=Stars",
    )
    add(
        "--where",
        action="append",
        metavar="COLUMN=A,B",
        help="keep only the rows with one of these values, or with COLUMN!=A,B leave them out; "
        "may be given again for another column",
    )
    add("--sep", help="the separator between columns")
    add("--encoding", help="the text encoding, such as cp1251")
    add("--wide", action="store_true", help="one user a row, one item a column")
    add(
        "--transpose", action="store_true", help="swap users and items; with --wide, one item a row"
    )
    add(
        "--ignore-columns",
        metavar="A,B,...",
        help="columns to leave out, by name, by position from 1, or as a range like 1-5",
    )
    add(
        "--implicit",
        action="store_true",
        help="every row is an interaction, such as a click, and any rating is a count",
    )
    add("--adjacency", action="store_true", help="one user a line, followed by that user's items")
    add("--sequences", action="store_true", help="the same, with the items in order, oldest first")
    add("--missing", metavar="MARKER", help="a value that means not rated, such as 99")
    add(
        "--duplicates",
        choices=("error", "last", "mean"),
        default="error",
        help="what to do with a repeated (user, item) pair (default: error)",
    )
    add(
        "--out-of-scale",
        choices=("error", "drop", "clip"),
        default="error",
        help="what to do with a rating outside --scale (default: error)",
    )
    add(
        "--overlap",
        choices=("error", "drop-test", "drop-train"),
        default="error",
        help="what to do with a pair that is in both files, training and test (default: error)",
    )
    add(
        "--date-order",
        choices=("day-first", "month-first"),
        help="how to read dates like 01/02/2015",
    )


def file_options(args: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `read_ratings`, but for `timestamps`.

    They suit `read_split` too: `overlap` is among them only if the command was given two files.
    """
    if args.scale is not None and len(args.scale) not in (2, 3):
        raise ParameterError("--scale takes LOW HIGH or LOW HIGH STEP, as in --scale 1 5 1.")
    names = "columns sep encoding wide missing duplicates out_of_scale date_order"
    names += " implicit adjacency ignore_columns transpose where sequences"
    given = {name: getattr(args, name) for name in names.split()}
    if args.overlap != "error":
        # The second file is `score`'s --train, and otherwise --test.
        if getattr(args, "train" if "train" in args else "test", None) is None:
            raise ParameterError("--overlap needs a training file and a test file. Leave it out.")
        given["overlap"] = args.overlap
    return {**given, "scale": tuple(args.scale) if args.scale else "infer"}
