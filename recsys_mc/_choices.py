"""Every option of an evaluation but those of reading, which are in `io.options`.

Flags, the keys of an experiment file, docstrings and the store's keys are derived from these
fields. `--help` reads them: import nothing heavy here.
"""

import re
from argparse import ArgumentTypeError
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from recsys_mc._checks import check_integer, check_rating, check_repeats
from recsys_mc._files import PathLike
from recsys_mc._options import Options, option
from recsys_mc.errors import ParameterError

PAPER_SOLVERS = ("incremental-optspace", "fpca", "admira")
DEFAULT_SOLVERS = ("biases", *PAPER_SOLVERS, "bayes")
FORMATS = ("text", "markdown", "csv", "latex", "booktabs", "json")
FILE_PROTOCOL = "random:0.2"
FOLDS = ("u1", "u2", "u3", "u4", "u5")

_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_MINIMUM = (
    "first leave out {}s with fewer ratings; this counts test ratings too, and so hints at them, "
    "except under a cut in time, where it counts the past alone"
)
_from_zero = partial(check_integer, minimum=0)


def _parts(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"give some of 1, 2 and 3, as in 1,2, not {text!r}") from None


def _check_digits(name: str, value: Any) -> None:
    check_integer(name, value, minimum=0)
    if value > 15:
        raise ParameterError(f"{name} must be at most 15, not {value}.")


def _check_candidates(name: str, value: Any) -> None:
    if not isinstance(value, str) or not re.fullmatch(r"all|new|test|sampled:[1-9][0-9]*", value):
        raise ParameterError(f"{name} must be all, new, test or like sampled:100, not {value!r}.")


def _check_figure(name: str, path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ParameterError(f"{name} takes a .png, .svg or .pdf file, not {path}.")


@dataclass(frozen=True, kw_only=True)
class DataOptions(Options):
    """Which part of the data to take, and what goes with it."""

    test: PathLike | None = option(None, "test on this file, and train on RATINGS", file="input")
    fold: str | None = option(
        None,
        "a published split of MovieLens 100K; `all` pools u1 to u5 (default: u1)",
        choices=(*FOLDS, "ua", "ub", "all"),
    )
    users: int | None = option(
        None, "draw this many users, anew for each repeat (default: all)", check_integer, **_COUNT
    )
    parts: tuple[int, ...] = option(
        (1, 2), "which of Jester's three files (default: 1,2)", type=_parts, metavar="1,2,3"
    )
    binarize: float | None = option(
        None,
        "keep only the ratings of this or more, as interactions, before any minimum counts",
        check_rating,
        type=float,
        metavar="RATING",
    )
    features: bool = option(False, "use the data set's own features, such as film genres")
    user_features: PathLike | None = option(None, "a table with a row for each user", file="input")
    item_features: PathLike | None = option(None, "a table with a row for each item", file="input")


@dataclass(frozen=True, kw_only=True)
class DownloadOptions(Options):
    """Where the public data sets come from: the keywords of their loaders."""

    cache_dir: PathLike | None = option(
        None, "where downloads are kept (or RECSYS_MC_CACHE)", file="folder"
    )
    mirror: PathLike | None = option(
        None,
        "take the archives from here and nowhere else (or RECSYS_MC_MIRROR)",
        file="folder",
        metavar="DIR|URL",
    )
    offline: bool = option(False, "use no network (or RECSYS_MC_OFFLINE=1)")


@dataclass(frozen=True, kw_only=True)
class SplitOptions(Options):
    """How ratings are filtered and split."""

    split: str | None = option(
        None,
        "what to hold out for testing: per-user:2, random:0.2, kfold:5, time:2015-01-01, "
        "time:0.2, backtest:4x14d, latest:2, next, next:0.1, new-users:0.2 or new-items:0.1",
        metavar="PROTOCOL",
    )
    given: list[str] | None = option(
        None,
        "under new-users, how many ratings each new user gives, or what share of them; "
        "several values give a table each (default: 10)",
        nargs="+",
        metavar="N",
    )
    given_items: str | None = option(
        None, "under new-users, the items that they all rate", metavar="A,B,..."
    )
    min_user_ratings: int | None = option(None, _MINIMUM.format("user"), check_integer, **_COUNT)
    min_item_ratings: int | None = option(None, _MINIMUM.format("item"), check_integer, **_COUNT)
    repeats: int = option(
        1, "run everything N times, each time with the next seed", check_repeats, **_COUNT
    )


@dataclass(frozen=True, kw_only=True)
class ScoreOptions(Options):
    """What a model is asked, and what is kept of its answer. These are keywords of `evaluate`.

    The task works out `top`, `metrics` and `propensities`, and puts what they come to in the
    store's key itself.
    """

    top: Any = option(
        None,
        "score each user's list of K items instead of predicted ratings "
        "(default: 10 for interactions)",
        keyed=False,
        nargs="+",
        type=int,
        metavar="K",
    )
    relevant: float | None = option(
        None,
        "the least test rating that counts as a hit in a list (default: every one does)",
        check_rating,
        type=float,
        metavar="RATING",
    )
    include_seen: bool = option(
        False, "let a list hold what its user already had, and count a repeat as a hit"
    )
    candidates: str | None = option(
        None,
        "what each list is chosen from: all items with training data; new, those with only "
        "features; test, the user's own test items; or sampled:100, the user's relevant items "
        "and 100 others (default: new under new-items, and otherwise all)",
        _check_candidates,
        metavar="KIND",
    )
    rules: Any = option(None, "`Rules` that every list obeys, such as stock and caps", flag=False)
    metrics: Any = option(
        None,
        "the table's columns, of which the first decides the marks: nmae, mae or rmse for "
        "ratings; ndcg, recall, precision, hit, mrr, map, coverage, popularity, novelty, "
        "diversity, gini or revenue (which needs prices) for lists",
        keyed=False,
        nargs="+",
        metavar="NAME",
    )
    propensities: Any = option(
        None,
        "weigh each test rating by 1 / its chance of being observed: a table of user, item and "
        "propensity, a matrix of users by items, or `coat` for that data set's",
        file="input",
        keyed=False,
    )
    dates: bool = option(False, "tell the solvers when each test rating was made")
    round: bool = option(
        False, "round the predictions that MAE and NMAE score to the scale's steps"
    )
    predictions: PathLike | None = option(
        None, "a file to write every prediction, or every list, to", file="output", keyed=False
    )
    examples: int = option(
        0,
        "keep N users' histories and lists in the results, for the page to show",
        _from_zero,
        **_COUNT,
    )
    item_names: Any = option(
        None, "the examples' titles: a table, or the log itself", file="input", keyed=False
    )


@dataclass(frozen=True, kw_only=True)
class RuleOptions(Options):
    """The flags that `Rules` are made from."""

    catalog: PathLike | None = option(
        None, "a table with a row for each item, for --only and --max-per", file="input"
    )
    only: list[str] | None = option(
        None,
        "list only items with one of these values; may be given again for another column",
        action="append",
        metavar="COLUMN=A,B",
    )
    max_per: list[str] | None = option(
        None,
        "list at most N items with the same value; may be given again for another column",
        action="append",
        metavar="COLUMN=N",
    )
    exclude: PathLike | None = option(
        None, "never list these: one column of items, or pairs of user and item", file="input"
    )


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    """What is run, and where. These are keywords of `evaluate`.

    A run's own solver and seed are in the store's key, so those of the other runs need not be.
    """

    solvers: Any = option(
        None,
        "such as als:rank=20,reg=10, als:rank=10/20/40 or als:reg=1..50 to tune, "
        "my_module.MySolver or surprise.SVD; the `solvers` command lists ours",
        keyed=False,
        nargs="+",
        metavar="SOLVER",
    )
    seed: int | None = option(
        None, "the source of all randomness", _from_zero, keyed=False, default=0, **_COUNT
    )
    trials: int | None = option(
        None,
        "tune every solver that has something to tune with N fits, on the same validation data",
        check_integer,
        keyed=False,
        **_COUNT,
    )
    jobs: int = option(
        1, "how many local processes share the cores", check_integer, keyed=False, **_COUNT
    )
    scheduler: Any = option(
        None, "run on Dask, as in tcp://host:8786", keyed=False, metavar="ADDRESS"
    )
    store: PathLike | None = option(
        None,
        "a folder that keeps each run as it ends, so that only what is missing is done again",
        file="folder",
        keyed=False,
    )
    progress: bool = option(
        True, "show a progress bar if standard error is a terminal", flag=False, keyed=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jobs > 1 and self.scheduler is not None:
            raise ParameterError("Give jobs (local processes) or a scheduler (Dask), not both.")


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    """How a command shows results. Those that name no file are keywords of `Results.table`."""

    format: str = option("text", "how to print the table; booktabs is for a paper", choices=FORMATS)
    by: str | None = option(
        None,
        "add a table of the first metric by user-activity, item-popularity, rating, "
        "window (of a back-test), repeat (with --include-seen), viewed (with --target), or a "
        "column of the features, as in user:age or item:genres",
        metavar="GROUPS",
    )
    versus: str | None = option(
        None,
        "test this row against each other one, correct for those comparisons alone, and give its "
        "gain over the best of them",
        metavar="NAME",
    )
    digits: int | None = option(None, "the decimals of the metrics", _check_digits, **_COUNT)
    report: PathLike | None = option(
        None, "write a self-contained page", file="output", metavar="FILE.html"
    )
    plot: PathLike | None = option(
        None, "write the main figure, as .png, .svg or .pdf", _check_figure, file="output"
    )

    def view(self) -> dict[str, Any]:
        """Return those that the results keep, so that the page and later tables agree."""
        return {"by": self.by, "versus": self.versus, "digits": self.digits}
