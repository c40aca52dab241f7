"""Making `Ratings` of fresh rows: sorting them, merging repeats, and attaching a scale."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from recsys_mc._checks import check_choice, check_rating
from recsys_mc.data.events import COLUMNS
from recsys_mc.data.kinds import as_target, check_target, with_target
from recsys_mc.data.ordering import changes, sort_pairs
from recsys_mc.data.pairs import (
    Pairs,
    R,
    compact,
    events_by_pair,
    name_pair,
    with_events,
    with_step,
)
from recsys_mc.data.scale import ScaleLike, declared_scale, state_scale
from recsys_mc.errors import DataError, ParameterError, inform, warn

Duplicates = Literal["error", "last", "mean"]


def in_order(
    ratings: R,
    duplicates: Duplicates = "error",
    place: Callable[[int], str] | None = None,
    *,
    quiet: bool = False,
    columns: dict[str, Any] | None = None,
    target: Any = None,
    lenient: bool = False,
) -> R:
    """Sort freshly built ratings by pair, and merge the pairs that repeat.

    `place` says where the rating at a position came from, for the message about a repeat.
    `columns` are further columns, with a value for each of the unsorted ratings. With "kind" among
    them, only the events of the `target` become pairs, and if `lenient` there need be none.
    """
    check_choice("duplicates", duplicates, ("error", "last", "mean"))
    if not len(ratings):
        raise DataError(f"{ratings.name} holds no ratings. Give at least one.")
    rule = "sum" if ratings.implicit else "mean" if duplicates == "mean" else "last"
    target, name = as_target(target), ratings.name
    columns = _checked_columns(columns or {}, ratings, target, lenient)
    events = replace(events_by_pair(ratings), rule=rule, columns=columns).by_pair()
    pairs = with_target(ratings, events, target) if target else with_events(ratings, events)
    size = len(events) - len(pairs.other_events or ())
    if not (repeats := size - len(pairs)) or quiet:
        return pairs
    if ratings.implicit:
        inform(f"{name}: {size:,} events add up to {len(pairs):,} pairs.")
    elif duplicates == "error":
        order, users, items = sort_pairs(ratings.user_codes, ratings.item_codes, ratings.shape)
        first, second = order[np.argmin(changes(users) | changes(items)) - 1 :][:2].tolist()
        where = f" ({place(first)} and {place(second)})" if place else ""
        raise DataError(
            f"{name}: {repeats:,} rating(s) repeat a pair, such as "
            f"{name_pair(ratings, first)}{where}. Keep the last of each or their mean, "
            'with --duplicates last|mean (duplicates="last" in Python).'
        )
    else:
        inform(f"{name}: merged {repeats:,} repeated rating(s), keeping the {rule}.")
    return pairs


def _checked_columns(
    given: dict[str, Any], rows: Pairs, target: tuple[str, ...], lenient: bool
) -> dict[str, Any]:
    """Return the further columns in a fixed order, with sorted labels and sound prices."""
    columns = {name: given[name] for name in sorted(given, key=list(COLUMNS).index)}
    if columns and not rows.implicit:
        raise ParameterError(
            f"{rows.name} holds ratings, and only interactions have a {next(iter(columns))}. Read "
            "each row as an event, with --implicit (rating=None in from_frame)."
        )
    if (kinds := columns.get("kind")) is not None:
        columns["kind"] = kinds.reorder_categories(sorted(kinds.categories))
        if not (target and lenient):
            check_target(target, kinds, rows.name)
    elif target:
        raise ParameterError(
            f"{rows.name} has no column of kinds in which to find the target. Name it with "
            "--columns kind=COLUMN (kind= in from_frame)."
        )
    if (prices := columns.get("price")) is not None:
        counted = True if kinds is None else kinds.isin(target)
        blank, negative = (np.sum(bad & counted) for bad in (~np.isfinite(prices), prices < 0))
        if blank or negative:
            warn(
                f"{rows.name}: {blank:,} price(s) are blank and {negative:,} are negative. They "
                "count as 0, so those events bring no revenue. Correct them if they should."
            )
        columns["price"] = np.where(np.isfinite(prices) & (prices > 0), prices, 0.0)
    return columns


def binarized(ratings: R, threshold: float) -> R:
    """Return the ratings of `threshold` or more as interactions: see `Ratings.binarize`."""
    check_rating("threshold", threshold)
    events = events_by_pair(ratings)
    if ratings.implicit:
        raise DataError(
            f"{ratings.name} holds interactions already, so there are no ratings to binarize. "
            "Leave that out, or name the column of ratings with --columns rating=COLUMN."
        )
    if not len(kept := events.select(events.values >= threshold)):
        raise DataError(
            f"No rating of {ratings.name} is {threshold:g} or more. The highest is "
            f"{events.values.max(initial=-np.inf):g}: binarize at a lower one."
        )
    inform(f"{ratings.name}: kept {len(kept):,} of {len(events):,} ratings, as interactions.")
    unscaled = replace(
        ratings, implicit=True, scale=None, scale_inferred=False, ends_declared=False
    )
    counted = with_events(unscaled, replace(kept, values=np.ones(len(kept)), rule="sum"))
    return with_step(compact(counted), f"ratings of {threshold:g} or more", heading=True)


def with_scale(ratings: R, scale: ScaleLike, values: np.ndarray | None = None) -> R:
    """Attach a scale, which every rating must lie on. What is not declared is inferred, and logged.

    `values` are the distinct ratings, if the caller has them at hand.
    """
    declared = declared_scale(scale, ratings.implicit)
    if scale is None or ratings.implicit or not len(ratings):
        return ratings
    if declared is not None:
        outside = (ratings.values < declared.low) | (ratings.values > declared.high)
        if outside.any():
            at = int(np.argmax(outside))
            raise DataError(
                f"{ratings.name}: the rating {ratings.values[at]:g} ({name_pair(ratings, at)}) is "
                f"outside the scale {declared}. Correct the scale, or remove such ratings."
            )
    return replace(
        ratings,
        scale=state_scale(ratings.values if values is None else values, declared, ratings.name),
        scale_inferred=declared is None or declared.step is None,
        ends_declared=declared is not None and declared.step is None,
    )
