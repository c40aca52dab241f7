"""From the splitting and run options to splits, and from splits to a printed table."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from recsys_mc.cli.output import deliver, execution
from recsys_mc.errors import ParameterError

if TYPE_CHECKING:
    from recsys_mc.data.protocols import Protocol
    from recsys_mc.data.ratings import Ratings
    from recsys_mc.data.splits import Split
    from recsys_mc.eval.results import Results


def seeds(args: Namespace) -> range:
    return range(args.seed, args.seed + args.repeats)


def protocol(args: Namespace, default: str) -> Protocol:
    from recsys_mc.data.protocols import Protocol

    return Protocol.parse(default if args.split is None else args.split)


def filtered(ratings: Ratings, args: Namespace) -> Ratings:
    """Apply the minimum counts, and put them in the name, since this is other data now."""
    given = {side: getattr(args, f"min_{side}_ratings") or 1 for side in ("user", "item")}
    stated = [f"{side}s with {count}+ ratings" for side, count in given.items() if count > 1]
    if not stated:
        return ratings
    kept = ratings.filter(min_user_ratings=given["user"], min_item_ratings=given["item"])
    return replace(kept, name=f"{ratings.name} ({', '.join(stated)})")


def refuse_splitting(args: Namespace, fixed_by: str) -> None:
    for name in ("split", "min_user_ratings", "min_item_ratings"):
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
    inputs: Iterable[str] = (),
) -> int:
    """Evaluate on each repeat's splits of ``load(seed)``."""
    splits = chosen.repeat(lambda seed: filtered(load(seed), args), seeds(args), redraw=redraw)
    return run_splits(args, splits, args.repeats * chosen.folds, inputs)


def repeated(args: Namespace, load: Callable[[], list[Split]]) -> Iterator[Split]:
    """Yield fixed splits once for each repeat, in which only the solvers' seeds differ."""
    yield from load() * args.repeats


def run_splits(
    args: Namespace, splits: Iterator[Split], count: int, inputs: Iterable[str] = ()
) -> int:
    """Evaluate and print. `splits` is lazy, so every option is checked before data is read."""
    from recsys_mc.adapters.contenders import line_up
    from recsys_mc.eval.evaluation import Evaluation

    def work() -> Results:
        evaluation = Evaluation(line_up(args.solvers), args.seed, args.round, args.predictions)
        return evaluation.run(splits, count, execution(args))

    return deliver(args, work, inputs)
