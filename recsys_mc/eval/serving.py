"""A saved model's predictions and lists as frames, in blocks, so that any number fit."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from recsys_mc._choices import ScoreOptions
from recsys_mc._files import PathLike
from recsys_mc._progress import in_blocks, showing_progress
from recsys_mc.data import ids as _ids
from recsys_mc.errors import DataError, ParameterError, inform, warn
from recsys_mc.eval.settings import Settings
from recsys_mc.io import read_more, read_pairs
from recsys_mc.io.as_frames import PAIR_OPTIONS
from recsys_mc.io.options import ReadOptions
from recsys_mc.report.csv_files import unescaped
from recsys_mc.solvers import Model, load_model
from recsys_mc.solvers.inference.coded import seen_items
from recsys_mc.solvers.registry import SOLVERS

Frames = Iterator[pd.DataFrame]

_ROWS_PER_BLOCK = 200_000
_LISTS_PER_BLOCK = 4096


def open_model(
    path: PathLike,
    new: PathLike | None,
    users: Sequence[str] | None,
    settings: Settings,
    pairs: PathLike | None = None,
) -> tuple[Model, pd.Index]:
    """Load a model, and show it the `new` events. Return it, and the users whom it will serve.

    Those are `users`, or else the users of the new events, or else all.
    """
    model, reading = load_model(path), settings.reading
    served, dated = model.users, "dates" in model.uses
    if new is None:
        used = ["encoding"] if settings.files("input") else []
        used += [] if pairs is None else [*PAIR_OPTIONS, "date_order"]
        reading.unused("without --new" if pairs is None else "on a file of pairs", but=used)
        settings.data.unused("without --new", "binarize")
        if pairs is not None and not dated:
            reading.unused("on a model that uses no dates", "date_order")
    else:
        reading.unused("without a training file and a test file", "overlap")
        if not model.implicit:
            reading.unused("on a model that was fitted to ratings", "implicit")
            if settings.data.binarize is not None:
                raise ParameterError(f"{path} was fitted to ratings. Leave out --binarize.")
        asked = settings.data.binarize
        threshold = model._binarize if asked is None else asked
        implicit = model.implicit and (threshold is None or reading.implicit)
        reading = replace(reading, timestamps="auto" if dated else "skip", implicit=implicit)
        if model._target and not (reading.kinds or reading.wide or reading.lists):
            reading = replace(reading, target=model._target)
        events = read_more(new, reading, time_kind=model._time_kind, uses_time=dated)
        served = events.users  # even those with no rating that reaches the threshold
        if threshold is not None and (asked is not None or not events.implicit):
            events = events.binarize(threshold)
        model = model.with_users(events)
    for one in users or ():
        if os.path.isfile(one) and _ids.look_up(model.users, one)[0] < 0:  # noqa: PTH113
            warn(f"--users takes ids, and {one} is a file, which is not read. List the ids in it.")
    return model, _ids.spelled_like(model.users, pd.Index(users or served))


def listed_pairs(
    model: Model, path: PathLike, reading: ReadOptions, new: PathLike | None = None
) -> Frames:
    """Yield the `user` and `item` in a file, and their `timestamp` if the model uses dates."""
    try:
        pairs = read_pairs(path, reading, time_kind=model._time_kind)
    except DataError:
        if new is None or reading.where is None:
            raise
        pairs = read_pairs(path, reading, time_kind=model._time_kind, where=None)
        inform(f"--where does not fit {path}, and so applies to {new} alone.")
    pairs = unescaped(pairs, model.users, model.items)
    if "dates" not in model.uses:
        pairs = pairs[["user", "item"]]
    for block in in_blocks("Predicting", "pair", len(pairs), _ROWS_PER_BLOCK):
        yield pairs.iloc[block]


def unrated_pairs(model: Model, users: pd.Index) -> Frames:
    """Yield each of `users` with every item of the model that they have not rated."""
    for block in in_blocks("Predicting", "user", len(users), _ROWS_PER_BLOCK // len(model.items)):
        some = users[block]
        rows, columns = np.nonzero(~seen_items(model, _ids.look_up(model.users, some)))
        yield pd.DataFrame({"user": some[rows], "item": model.items[columns]})


def predictions(model: Model, blocks: Iterable[pd.DataFrame], level: float | None) -> Frames:
    """Add `prediction`, any `median` that differs from it, and at a `level`, `low` and `high`."""
    for block in blocks:
        pairs, times = (block["user"], block["item"]), block.get("timestamp")
        found = {"prediction": model.predict(*pairs, times=times)}
        if model.has_distribution:
            found["median"] = model.predict(*pairs, "median", times=times)
        if level is not None:
            found["low"], found["high"] = model.predict_interval(*pairs, level, times)
        yield block[["user", "item"]].assign(**found)


def lists(model: Model, users: pd.Index, n: int, options: ScoreOptions) -> Frames:
    """Yield each user's `n` best items, in the columns `user`, `rank`, `item` and `score`."""
    _compare_aims(model, options.include_seen)
    ask = partial(model.recommend, include_seen=options.include_seen)
    return _ranked(ask, "user", users.unique(), min(n, len(model.items)), options)


def similar(model: Model, items: Sequence[str] | None, n: int, options: ScoreOptions) -> Frames:
    """Yield each item's `n` most similar ones, as `item`, `rank`, `similar` and `score`."""
    asked = model.items[model._columns[:-1] >= 0] if items is None else pd.Index(items).unique()
    return _ranked(model.similar_items, "item", asked, min(n, len(model.items)), options)


def _ranked(
    ask: Callable[..., pd.DataFrame], whose: str, ids: pd.Index, n: int, options: ScoreOptions
) -> Frames:
    full, size = 0, min(_LISTS_PER_BLOCK, _ROWS_PER_BLOCK // n)
    for at in in_blocks("Making lists", whose, len(ids), size):
        with showing_progress(False):
            block = ask(ids[at], n, rules=options.rules, candidates=options.candidates or "all")
        block.insert(1, "rank", block.groupby(whose).cumcount() + 1)
        full += int((block["rank"] == n).sum())
        yield block
    if options.rules is not None and full < len(ids):
        inform(f"{len(ids) - full:,} of the {len(ids):,} lists are short: too few items qualify.")


def _compare_aims(model: Model, include_seen: bool) -> None:
    """Warn if a solver that can aim at repeats was fitted for the other kind of list."""
    name, _, stated = model.solver.partition(":")
    fitted_so = "include_seen=True" in stated.split(",")
    if hasattr(SOLVERS.get(name), "include_seen") and fitted_so != include_seen:
        fit, lists = ("with", "without") if fitted_so else ("without", "with")
        warn(
            f"The model was fitted {fit} --include-seen, and these lists are made {lists} it, so "
            "it aims at other lists than these. Give the option to both commands, or to neither."
        )


def titled(blocks: Iterable[pd.DataFrame], names: pd.Series, items: pd.Index, file: str) -> Frames:
    """Add `title`, and any `similar_title`, from `names`, which are indexed by the ids as text."""
    nameless = items[_ids.look_up(names.index, items) < 0]
    if len(nameless) == len(items):
        raise DataError(
            f"{file} names none of the model's items, such as {nameless[0]}. Its first column "
            "must hold the same ids as the ratings."
        )
    if len(nameless):
        warn(
            f"{file} has no name for {len(nameless):,} of the model's {len(items):,} items, such "
            f"as {nameless[0]}. Their titles are left empty."
        )
    titles = np.append(names.to_numpy(object), "")
    for block in blocks:
        columns = {"title": "item"} | ({"similar_title": "similar"} if "similar" in block else {})
        rows = {title: _ids.look_up(names.index, block[ids]) for title, ids in columns.items()}
        yield block.assign(**{title: titles[at] for title, at in rows.items()})
