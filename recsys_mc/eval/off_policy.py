"""Comparing lists with the system in production, from a log of what that system showed."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recsys_mc._checks import check_choice
from recsys_mc._choices import FORMATS, OutputOptions
from recsys_mc._documents import plain
from recsys_mc.analysis import click_rates
from recsys_mc.analysis.click_rates import LOGGED
from recsys_mc.analysis.summary import Comparison
from recsys_mc.data.frames import is_frame
from recsys_mc.data.ids import look_up
from recsys_mc.errors import DataError, ParameterError, warn
from recsys_mc.eval.outside import short_names
from recsys_mc.io.impressions import Impressions, read_impressions, read_policy
from recsys_mc.io.options import ReadOptions
from recsys_mc.report import csv_files, paper, rendering
from recsys_mc.report.off_policy import ClickReport

_RATES = [f"{name}{end}" for name in ("ips", "snips") for end in ("", "_low", "_high")]


class Estimates:
    """What `evaluate_off_policy` found. Print it for the tables."""

    def __init__(self, report: ClickReport) -> None:
        self._report = report

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each policy, of which the first is "logged".

        Returns
        -------
        pandas.DataFrame
            `policy`; the clicks for each slot by `ips` and `snips`, each with its `_low` and
            `_high`; the impressions that it `matches`, and their `effective_size`.
        """
        rows = (
            (one.name, *one.ips, *one.snips, one.matches, one.effective_size)
            for one in self._report.policies
        )
        return pd.DataFrame(rows, columns=["policy", *_RATES, "matches", "effective_size"])

    def compare(self, a: str, b: str = LOGGED) -> Comparison:
        """Return the test of policy `a`'s IPS less policy `b`'s, as `Results.compare` does."""
        names = [one.name for one in self._report.policies]
        check_choice("policy", a, names)
        check_choice("other policy", b, [name for name in names if name != a])
        test = next(one for one in self._report.tests if {one.a, one.b} == {a, b})
        return test if test.a == a else test.reversed()

    def table(self, format: str = "text", *, digits: int | None = None) -> str:
        """Return the rates and their differences, in one of the formats of `Results.table`.

        CSV holds one table, so there each row has its test against the logged rate.
        """
        check_choice("format", format, FORMATS)
        OutputOptions(digits=digits)
        frame, report = self.to_frame(), self._report
        if format == "json":
            content = {"policies": frame.to_dict("records"), "tests": list(map(vars, report.tests))}
            return json.dumps(plain(content | {"notes": report.tables()[0].notes}))
        if format == "csv":
            frame = frame if digits is None else frame.round(dict.fromkeys(_RATES, digits))
            tests = [np.nan, *(self.compare(name).p_holm for name in frame["policy"][1:])]
            return csv_files.to_csv(frame.assign(p_holm=tests))
        if format == "booktabs":
            return "\n\n".join(map(paper.as_booktabs, report.tables(digits)))
        return rendering.render(report.tables(digits), format)

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return rendering.render(self._report.tables(), "html")


def evaluate_off_policy(impressions: Any, lists: Any) -> Estimates:
    """Estimate how often lists would have been clicked, from a log of what another system showed.

    Fit the lists' models on events from before the log. The estimates assume that a click depends
    on the item and its position alone.

    Parameters
    ----------
    impressions
        A frame or a file with a row for each item shown: `user`, `item`, `position` (from 1),
        `click` (0 or 1), and `propensity`, the chance that the system put that item in that
        position. Their usual other names will do, and the user may be left out.
    lists
        A dict from each policy's name to a frame or a file of `user`, `rank` and `item`, as
        `recommend` writes them. Without `user`, it is one list for everybody.

    Returns
    -------
    Estimates
        Print it for the tables. ``to_frame()`` has each policy's IPS and SNIPS with their
        intervals, ``compare(a, b)`` the test of a difference, and ``table(format)`` the text.

    Raises
    ------
    DataError
        If the log has no propensities, or a policy has no list for one of its users.

    Examples
    --------
    >>> log = pd.DataFrame({"item": ["tea", "jam"] * 500, "position": 1, "propensity": 0.5})
    >>> log["click"] = [1, 0, 0, 0] * 250
    >>> estimates = evaluate_off_policy(log, {"tea": pd.DataFrame({"item": ["tea"]})})
    >>> estimates.to_frame()[["policy", "ips", "matches"]]
       policy   ips  matches
    0  logged  0.25     1000
    1     tea  0.50      500
    """
    return Estimates(judge(impressions, lists, ReadOptions()))


def judge(source: Any, lists: Any, options: ReadOptions, columns: str | None = None) -> ClickReport:
    """Do the work. The `options` and `columns` are the log's; lists share only its encoding."""
    named = _by_name(lists)
    shown = read_impressions(source, options, columns)
    users = None if shown.users is None or len(shown.users) < 2 else len(shown.users)
    log = click_rates.Log.of(shown.user_codes if users else None, shown.clicks, shown.propensities)
    policies, remarks = [click_rates.logged_policy(log)], []
    for name, given in named.items():
        frame = read_policy(given, name, ReadOptions(encoding=options.encoding))
        matches, filled = _matches(shown, frame, name)
        policies.append(click_rates.estimate(name, log, matches, filled))
        if filled < 1:
            remarks.append(
                f"{name} has lists shorter than the log's, which leaves {1 - filled:.1%} of the "
                "slots empty. IPS counts those as not clicked, and SNIPS leaves them out."
            )
    tests = click_rates.comparisons(policies, log, users or len(shown.clicks))
    report = ClickReport(shown.name, users, policies, tests, remarks)
    for text in (*remarks, *report.warnings()):
        warn(text)
    return report


def _by_name(lists: Any) -> dict[str, Any]:
    if is_frame(lists):
        lists = {"challenger": lists}
    elif isinstance(lists, Iterable | os.PathLike) and not isinstance(lists, Mapping):
        paths = [lists] if isinstance(lists, str | os.PathLike) else list(lists)
        if all(isinstance(path, str | os.PathLike) for path in paths):
            lists = dict(zip(short_names([str(Path(one)) for one in paths]), paths, strict=True))
    if not isinstance(lists, Mapping) or not lists or LOGGED in lists:
        raise ParameterError(
            f'Give the lists by name, as in {{"challenger": frame}}. The name "{LOGGED}" is taken.'
        )
    return {str(name): one for name, one in lists.items()}


def _matches(shown: Impressions, lists: pd.DataFrame, name: str) -> tuple[np.ndarray, float]:
    """Return the logged rows whose item and slot the lists match, and the share of slots filled."""
    if "user" not in lists:
        lists = csv_files.unescaped(lists.assign(user=0), pd.Index([]), shown.items)
        owners, users = np.zeros(len(lists), np.int32), np.zeros_like(shown.user_codes)
    elif shown.users is None:
        raise DataError(
            f"{name} has a list for each user, but {shown.name} has no column of users. Name it "
            "with --columns user=COLUMN, or give one list for everybody, with no such column."
        )
    else:
        lists = csv_files.unescaped(lists, shown.users, shown.items)
        owners, users = look_up(shown.users, lists["user"], "user"), shown.user_codes
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    items = look_up(shown.items, lists["item"], "item")[order]
    lengths = np.bincount(owners[order], minlength=users.max() + 1)
    if shown.users is not None and len(lacking := shown.users[np.flatnonzero(lengths == 0)]):
        raise DataError(
            f"{name} has no list for {len(lacking):,} of the {len(shown.users):,} users in "
            f"{shown.name}, such as {lacking[:1].tolist()[0]!r}. Leaving them out would bias the "
            "estimate. Give each the list that they would get, as `recommend --users` does for "
            "unknown users too, and write the ids as the log does."
        )
    rows = np.flatnonzero(shown.positions <= lengths[users])
    listed = items[(np.cumsum(lengths) - lengths - 1)[users[rows]] + shown.positions[rows]]
    return rows[listed == shown.item_codes[rows]], len(rows) / len(users)
