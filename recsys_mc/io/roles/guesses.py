"""Checking a user or an item that no name settled, once the whole table has been read."""

from collections.abc import Mapping, Sequence

import numpy as np

from recsys_mc.data.columns import Column
from recsys_mc.data.vocabulary import mentioned
from recsys_mc.errors import DataError
from recsys_mc.io.layout.long import Layout
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.roles import doubts
from recsys_mc.io.roles.assignment import SIDES, Assignment
from recsys_mc.io.roles.meanings import meaning
from recsys_mc.io.roles.profile import Profile, profile
from recsys_mc.io.roles.scores import NAMED, PLAUSIBLE, is_beside_reviews, shows_side

# Below these numbers of rows, chance explains what would otherwise be a sign.
_FEW_TO_PAIR, _FEW_ROWS, _FEW_TO_SHARE = 5, 10, 20
_FEW_VALUES = 5  # as a device or a quantity has, but no catalog


def check_guesses(found: Assignment, table: RawTable) -> None:
    """Hold the guessed ids against the whole table: refuse them, or warn of a weak guess."""
    layout, roles = found.layout, found.roles
    item = profile(layout, roles["item"])
    loose = item.is_named("reference") or (item.is_named("headline") and is_beside_reviews(item))
    if sides := [*found.guessed, *(["item"] if loose and "item" not in found.chosen else [])]:
        _check_sharing(table, layout, roles, sides)
    _check_sessions(found)
    if not found.guessed or len(table) < _FEW_ROWS:
        return
    if found.both_by_order and (rivals := [one for one in found.free if _could_be_id(found, one)]):
        if found.worded:
            raise found.unclear("item", [item, *rivals])
        _warn_of_guess(layout, {side: roles[side] for side in SIDES}, found.chosen)
    if not found.worded:
        return
    passed_over = bool(found.spare())
    few = len(table.columns["item"].distinct) <= _FEW_VALUES <= len(table) / 4
    score = found.guessed.get("item", NAMED)
    doubtful = passed_over or (score < PLAUSIBLE and "rating" not in roles)
    if few and doubtful and score <= PLAUSIBLE and not found.both_by_order:
        raise found.missing("item", f"{layout.label(item.at)} has too few values")
    weak = {side: roles[side] for side in found.guessed if _is_weak(found, side, passed_over)}
    if weak:
        _warn_of_guess(layout, weak, found.chosen)


def _check_sessions(found: Assignment) -> None:
    """Warn if sessions were taken for users, beside a column that may say whose they are."""
    layout, sessions = found.layout, profile(found.layout, found.roles["user"])
    if "user" in {*found.chosen, *found.guessed} or mentioned(sessions.name) != "sessions":
        return
    for column in found.free:
        fits = found.score("user", column) >= PLAUSIBLE and not meaning(column)
        if fits and column.is_constant_for(sessions):
            options = (
                doubts.paste(layout, found.chosen | {"user": one.at}) for one in (column, sessions)
            )
            layout.reader.warn(
                f"each session was read as a user, but {layout.label(column.at)} may say whose "
                f"it is. Choose with {' or '.join(options)}."
            )


def _is_weak(found: Assignment, side: str, passed_over: bool) -> bool:
    """Whether little speaks for a guess, or something against it."""
    ids = {one: profile(found.layout, found.roles[one]) for one in SIDES}
    if meaning(ids[side]):
        return True
    if found.both_by_order or (len(found.guessed) == 2 and ids[side].is_named_as_id):
        # One sign settles both sides.
        return not any(shows_side(one, column) for one in SIDES for column in ids.values())
    if found.guessed[side] != PLAUSIBLE or ids[side].holds_lists:
        return found.guessed[side] < PLAUSIBLE
    return passed_over or found.by_order


def _could_be_id(found: Assignment, column: Profile) -> bool:
    """Whether a free column has values that recur, and that depend on neither of the ids."""
    user, item = (profile(found.layout, found.roles[side]) for side in SIDES)
    if found.score("item", column) < PLAUSIBLE or column.holds_stars or column.holds_lists:
        return False
    recurs = _FEW_VALUES < len(column.distinct) <= 0.8 * len(column.texts)
    tied = user.determines(column) or item.determines(column) or column.determines(user)
    return recurs and not tied and not column.only_rises


def _check_sharing(
    table: RawTable, layout: Layout, roles: Mapping[str, int], sides: Sequence[str]
) -> None:
    """Refuse a guess at the `sides` if the whole table has no item that two users share.

    So it is with sessions or orders for items, and with a film's name for its user. Nothing could
    be learned from such a reading.
    """
    users, items, rows = table.columns["user"], table.columns["item"], len(table)
    unique = {side: 10 * len(table.columns[side].distinct) >= 9 * rows for side in ("user", "item")}
    if rows < (_FEW_TO_PAIR if all(unique.values()) else _FEW_TO_SHARE):
        return
    label = {side: layout.label(roles[side]) for side in ("user", "item")}
    several, recurring = len(users.distinct) > 1, "user" in sides and not unique["user"]
    if _belong_to_one(items, users) and (layout.header or (several and not unique["item"])):
        sure_item = "item" not in sides or profile(layout, roles["item"]).has_sign("item")
        side = "user" if "user" in sides and (sure_item or unique["user"]) else "item"
        if not several and side == "item":
            return
        reason = f"no value of {label['item']} goes with two of {label['user']}"
    elif recurring and len(items.distinct) > 1 and _belong_to_one(users, items):
        raise DataError(
            f"{layout.reader.name}: cannot tell which column is the user. Each value of "
            f"{label['user']} goes with only one of {label['item']}, as orders do with customers. "
            f"{doubts.USE_COLUMNS}"
        )
    else:
        return
    unused = [profile(layout, at) for at in layout.used() if at not in roles.values()]
    raise doubts.missing(
        layout, side, [*doubts.reasons_against(unused), reason], doubts.USE_COLUMNS
    )


def _belong_to_one(ids: Column, owners: Column) -> bool:
    """Whether nearly every id goes with only one owner."""
    owner = np.empty(len(ids.distinct), owners.codes.dtype)
    for rows in (slice(20_000), slice(None)):  # the first rows of a large file nearly always tell
        owner[ids.codes[rows]] = owners.codes[rows]
        if (owner[ids.codes[rows]] != owners.codes[rows]).mean() > 0.02:
            return False
    return True


def _warn_of_guess(layout: Layout, guessed: Mapping[str, int], chosen: Mapping[str, int]) -> None:
    taken = " and ".join(f"{layout.label(at)} as the {side}" for side, at in guessed.items())
    cells = "; ".join(doubts.first_cells(profile(layout, at)) for at in guessed.values())
    option = doubts.paste(layout, {**chosen, **guessed})
    layout.reader.warn(
        f"no name says which column is the {' or the '.join(guessed)}, so it was read with "
        f"{taken}. In the first rows, {cells}. If that is right, {option} ends this warning; if "
        "not, name the right columns in the same way."
    )
