"""From the splitting and run options to splits, and from splits to a printed table."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from recsys_mc._checks import check_repeats
from recsys_mc.cli.output import deliver, execution
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.eval.examples import Examples
    from recsys_mc.eval.results import Results
    from recsys_mc.splitting.base import Protocol
    from recsys_mc.splitting.split import Split
    from recsys_mc.tasks.options import EvaluationOptions


def seeds(args: Namespace) -> range:
    check_repeats(args.repeats)
    return range(args.seed, args.seed + args.repeats)


def protocol(args: Namespace, default: str) -> Protocol:
    from recsys_mc.splitting.base import Minimums
    from recsys_mc.splitting.protocols import parse_protocol

    text = default if args.split is None else args.split
    minimums = Minimums(args.min_user_ratings or 1, args.min_item_ratings or 1)
    return replace(parse_protocol(text, args.given, args.given_items), minimums=minimums)


def evaluation_options(args: Namespace) -> EvaluationOptions:
    from recsys_mc.tasks.options import EvaluationOptions

    dates, keep = getattr(args, "dates", False), args.predictions is not None
    return EvaluationOptions(
        args.top,
        args.relevant,
        args.metrics,
        args.round,
        dates,
        keep,
        args.include_seen,
        args.by,
        args.examples,
    )


def examples(args: Namespace) -> Examples:
    from recsys_mc.eval.examples import Examples

    return Examples(args.examples, args.item_names, getattr(args, "encoding", None))


def with_features(data: Any, args: Namespace) -> Any:
    """Return ratings, or a split, with the features of the files that the options name."""
    if args.user_features is None and args.item_features is None:
        return data
    from recsys_mc.datasets.feature_files import with_feature_files

    encoding = getattr(args, "encoding", None)
    return with_feature_files(data, args.user_features, args.item_features, encoding=encoding)


def refuse_splitting(args: Namespace, fixed_by: str) -> None:
    for name in ("split", "given", "given_items", "min_user_ratings", "min_item_ratings"):
        if getattr(args, name) is not None:
            option = "--" + name.replace("_", "-")
            raise ParameterError(
                f"{fixed_by} fixes both sides of the split, so it excludes {option}. "
                "Leave one of them out."
            )


def run_protocol(
    args: Namespace,
    chosen: Protocol,
    load: Callable[[int], Ratings],
    *,
    redraw: bool = False,
) -> int:
    """Evaluate on each repeat's splits of ``load(seed)``."""

    def prepared(seed: int) -> Ratings:
        ratings = load(seed)
        lists = ratings.implicit or evaluation_options(args).wants_lists
        if not (chosen.uses_time or args.dates or lists):  # timestamps are a third of the memory
            ratings = replace(ratings, timestamps=None)
        return with_features(ratings, args)

    splits = chosen.repeat(prepared, seeds(args), redraw=redraw)
    return run_splits(args, splits, args.repeats * chosen.folds)


def run_fixed(args: Namespace, loads: Sequence[Callable[[], Split]]) -> int:
    """Evaluate on fixed splits. In their repeats, only the solvers' seeds differ."""
    repeats = seeds(args)

    def splits() -> Iterator[Split]:
        loaded = [with_features(load(), args) for load in loads]
        for _ in repeats:
            yield from loaded

    return run_splits(args, splits(), len(repeats) * len(loads))


def run_splits(args: Namespace, splits: Iterator[Split], count: int) -> int:
    """Evaluate and print. `splits` is lazy, so every option is checked before data is read."""
    from recsys_mc.eval.evaluation import Evaluation

    def work() -> Results:
        asked = evaluation_options(args)
        evaluation = Evaluation(args.solvers, asked, args.seed, args.predictions, examples(args))
        return evaluation.run(splits, count, execution(args))

    return deliver(args, work)
