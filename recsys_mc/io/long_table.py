"""Reading a table with one rating or event a row: its roles, and then the rows that count."""

from collections.abc import Sequence

from recsys_mc.errors import DataError, ParameterError
from recsys_mc.io import checking, filtering, further_columns
from recsys_mc.io.formats.base import Reader
from recsys_mc.io.layout.list_cells import one_item_a_row
from recsys_mc.io.layout.long import Layout, read_long
from recsys_mc.io.layout.raw_table import RawTable
from recsys_mc.io.options import ReadOptions
from recsys_mc.io.roles import doubts
from recsys_mc.io.roles.assignment import find_roles, without_time
from recsys_mc.io.roles.chosen import chosen_roles, layout_for, position
from recsys_mc.io.roles.guesses import check_guesses
from recsys_mc.io.roles.profile import profile
from recsys_mc.io.roles.scores import Roles


def read_table(reader: Reader, options: ReadOptions, judged: bool) -> RawTable:
    """Return the ratings or events. Guessed roles are checked only if the file is `judged`."""
    names, fewest = options.chosen.in_order, 2 if options.implicit else 3
    if names and not (fewest <= len(names) <= 4 and all(names)):
        raise ParameterError(
            "--columns takes user,item,rating or user,item,rating,timestamp, with --implicit "
            f"also user,item, or roles as in user=A,item=B; not {options.columns!r}."
        )
    layout = layout_for(reader, options, valued=not options.implicit)
    checking.check_impressions(layout)
    wanted = where_columns(layout, options)
    given = chosen_roles(options.chosen, layout, options.implicit)
    sought = options.kinds and "kind" not in given
    kind = further_columns.find_kind(layout, given, options.kinds, judged) if sought else {}
    found = find_roles(
        layout,
        given | kind,
        implicit=options.implicit or bool(names and "rating" not in given),
        scaled=options.declared_scale is not None,
        counted=not names,
        priced=options.prices,
        reserved=wanted,
    )
    roles = found.roles
    unused = [at for at in layout.used() if at not in {*roles.values(), *wanted}]
    read = roles if _reads_times(options, layout, roles) else without_time(roles)
    watched = [] if roles.keys() & {"rating", "kind"} else checking.possible_kinds(layout, unused)
    currencies = [
        at for at in unused if "price" in roles and profile(layout, at).is_named("currency")
    ]
    table = read_rows(layout, read, [*wanted, *watched, *currencies])
    if unused:
        more = f" and {len(unused) - 12} more" if len(unused) > 12 else ""
        reader.found.append(f"left out {', '.join(map(layout.label, unused[:12]))}{more}")
    if judged:
        check_guesses(found, table)
    table = meeting_conditions(table, layout, roles, options)
    if "rating" in roles:
        table = rated(table, reader, options)
        checking.check_guessed_rating(table, layout, roles, given)
    else:
        table = _events(table, layout, roles, given, options, watched)
        for at in watched:
            checking.check_event_kinds(table.extras[at], layout, at, alone=len(watched) == 1)
        if "price" in roles:
            further_columns.check_prices(table, layout, roles, currencies)
    if judged:
        checking.check_guests(table, layout, roles, given)
    if options.transpose:
        reader.found.append("users and items swapped")
    return table.transposed() if options.transpose else table


def where_columns(layout: Layout, options: ReadOptions) -> list[int]:
    return [position(one.column, layout, "--where") for one in options.conditions]


def read_rows(layout: Layout, roles: Roles, extras: Sequence[int] = ()) -> RawTable:
    """Read these columns, with a row for each item of a list."""
    table, item = read_long(layout, roles, extras), profile(layout, roles["item"])
    return one_item_a_row(table, layout, item.at, item.lists_expected)


def meeting_conditions(
    table: RawTable, layout: Layout, roles: Roles, options: ReadOptions
) -> RawTable:
    for at, condition in zip(where_columns(layout, options), options.conditions, strict=True):
        of_ids = at in (roles["user"], roles["item"])
        table = filtering.matching(table, layout, at, condition, of_ids)
    return table


def rated(table: RawTable, reader: Reader, options: ReadOptions) -> RawTable:
    table = filtering.without_missing(table, "rating", options.markers, reader)
    if options.declared_scale is None:
        return table
    return filtering.within(table, options.declared_scale, options.out_of_scale, reader)


def _reads_times(options: ReadOptions, layout: Layout, roles: Roles) -> bool:
    if options.timestamps == "interactions":  # which ratings that are all 1 turn out to be
        return "rating" not in roles or set(profile(layout, roles["rating"]).numbers) == {1}
    return options.timestamps != "skip" or options.sequences


def _events(
    table: RawTable,
    layout: Layout,
    roles: Roles,
    given: Roles,
    options: ReadOptions,
    watched: list[int],
) -> RawTable:
    if options.declared_scale is not None:
        raise DataError(
            f"{layout.reader.name} has no column of ratings, and interactions have no scale. "
            "Leave out --scale, or name the rating with --columns. If the separator is wrong, "
            "name it with --sep."
        )
    for side in ("user", "item"):
        advice = doubts.other_ids(layout, roles, given, side)
        table = filtering.with_ids(table, side, layout.reader, advice)
    if "kind" in roles:
        table = further_columns.with_kinds(table, layout.reader, options.kinds)
    if "count" not in roles or "count" not in table.columns:
        return table
    seeming = (table.extras[at] for at in watched if not profile(layout, at).holds_flags)
    if kinds := table.columns.get("kind") or next(seeming, None):
        table = further_columns.counted_once(table, kinds, options.kinds)
    table = filtering.without_missing(table, "count", options.markers, layout.reader)
    return filtering.above_zero(table, layout, roles["count"])
