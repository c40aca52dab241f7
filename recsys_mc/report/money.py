"""What the figures of lists mean to a shop: which customers were scored, and what they spent."""

import math

from recsys_mc.analysis.summary import Row, Section
from recsys_mc.report.wording import MEANINGS, figure, listed
from recsys_mc.tasks.runs import in_each, spread

_LARGE_SHARE = 0.25  # of a row's revenue, for one user


def cells(section: Section, row: Row) -> dict[str, str]:
    """Return the columns that stand beside each revenue."""
    found = {}
    for name in _revenues(section):
        at = name.removeprefix("revenue") if len(section.first.top) > 1 else ""
        found[f"of spending{at}"] = _percent(_share_of_spending(row, name))
        found[f"per known user{at}"] = figure(_per_known_user(row, name), section.decimals(name))
    return found


def notes(section: Section) -> list[str]:
    """Say who is scored, what revenue is, and where one user makes much of it."""
    found = who_is_scored(section)
    if revenues := _revenues(section):
        found.append(
            f"revenue: {MEANINGS['revenue']} of spending: its share of all that was spent in the "
            "test, repeats included. per known user: the mean over all users with training data, "
            "whether they bought or not."
        )
    for name in revenues:
        shares = {row.label: _largest_share(row, name) for row in section.rows if row.runs}
        if large := [f"{label} ({one:.0%})" for label, one in shares.items() if one > _LARGE_SHARE]:
            found.append(f"One user makes over a quarter of the {name} of {listed(large)}.")
    return found


def in_plain_words(section: Section) -> list[str]:
    """Say what the best row's revenue means, for the page's finding."""
    found, best = [], section.ranked[0]
    for name in _revenues(section)[:1]:
        known = _per_known_user(best, name)
        found.append(
            f"A scored user spent {best.estimate(name)[0]:,.2f} on the items in their list from "
            f"{best.label}, which is {_percent(_share_of_spending(best, name)) or 'none'} of all "
            f"spending{'' if math.isnan(known) else f', and {known:,.2f} for each known user'}. "
            "They bought without seeing the list, so this is no forecast of extra sales."
        )
    return found


def who_is_scored(section: Section) -> list[str]:
    """Under a cut in time, set the users who are scored beside all who could be sent a list."""
    splits, first = section.splits, section.first
    if not (first.top and first.window and all(run.known_users for run in splits)):
        return []
    returning = sum(run.scored_users - run.cold_users for run in splits)
    share = _percent(returning / sum(run.known_users for run in splits))
    known = spread(run.known_users for run in splits) + in_each(splits)
    sentence = (
        f"Only users with a relevant test item are scored, and they are {share} of the users with "
        f"training data ({known})."
    )
    for best in section.ranked[:1]:
        k = section.metric.partition("@")[2] or first.top[0]
        scored, everyone = best.estimate(f"hit@{k}")[0], _per_known_user(best, f"hit@{k}")
        sentence += (
            f" A list of {k} from {best.label} holds a hit for {_percent(scored)} of the scored "
            f"users, and for {_percent(everyone)} of all with training data."
        )
    return [sentence]


def _revenues(section: Section) -> list[str]:
    return [name for name in section.shown if section.metrics[name].is_money]


def _per_known_user(row: Row, name: str) -> float:
    """Return the mean over all known users, in which those who are not scored count as 0."""
    known = sum(run.known_users or 0 for run in row.runs)
    return sum(run.known_totals[name] for run in row.runs) / known if known else math.nan


def _share_of_spending(row: Row, name: str) -> float:
    spent = sum(run.test_spending for run in row.runs)
    return row.by_user.totals[name].sum() / spent if spent else math.nan


def _largest_share(row: Row, name: str) -> float:
    totals = row.by_user.totals[name]
    return totals.max() / (totals.sum() or 1)


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.1%}"
