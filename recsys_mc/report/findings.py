"""What the results show, in a sentence: who wins, by how much, and whether that is significant."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recsys_mc.analysis.breakdowns import Breakdown, break_down
from recsys_mc.analysis.standings import mean_ranks
from recsys_mc.analysis.statistics import ALPHA
from recsys_mc.analysis.summary import Row, Section
from recsys_mc.analysis.sweeps import over_oracle
from recsys_mc.report import money
from recsys_mc.report.study_tables import design
from recsys_mc.report.wording import (
    figure,
    of_mean,
    p_value,
    plural,
    section_names,
    title,
    versus_label,
)


class Finding(NamedTuple):
    sentence: str
    detail: str = ""  # a line break starts a paragraph
    caveats: Sequence[str] = ()  # which stand out, between the two


def section_finding(section: Section) -> Finding:
    metric = "weighted " * bool(section.first.effective_size) + title(section.metric)
    data, digits = section.dataset, section.decimals()
    left_out = _unranked_note([section])
    if not section.ranked:
        return Finding(f"No solver finished every run on {data}.", "The table says why.")
    best, *others = _reference_first(section)
    if not section.has_marks:
        values = _listed([f"{row.label} {figure(row.value, digits)}" for row in section.ranked])
        sentence = f"The {metric} on {data}: {values}."
        return Finding(sentence, f"This metric has no test, or no best value.{left_out}")
    if not others:
        sentence = f"The {metric} of {best.label} on {data} is {figure(best.value, digits)}."
        return Finding(sentence, f"There is no other complete row to compare it with.{left_out}")
    second, test = others[0], section.tests[others[0].label]
    value = figure(best.value, digits)
    if test.difference == 0:
        sentence = f"{best.label} and {second.label} tie on {data}, at {metric} {value}."
        return Finding(sentence, left_out.strip())
    side = "above" if best.value > second.value else "below"
    gap_words = f"which is {_percent(_lead(section))} {side} that of {second.label}"
    lead = f"{best.label} has the {_extreme(section)} {metric} on {data}, {value}, {gap_words}"
    if best is not section.best:
        lead = f"The {metric} of {best.label} on {data} is {value}, {gap_words}, the best"
    if math.isnan(test.p):
        return Finding(f"{lead}; one user is too few to test that.", left_out.strip())
    verdict = "significant" if test.p_holm < ALPHA else "not significant"
    p = f"p = {p_value(test.p_holm)}".replace("= <", "<")
    gap = test.reversed() if test.difference < 0 else test
    windows = f" and {len(section.windows)} windows" if len(section.windows) > 1 else ""
    size, low, high = (figure(one, digits) for one in (gap.difference, gap.low, gap.high))
    pairs = len(section.tests) if section.versus else math.comb(len(section.tests) + 1, 2)
    detail = (
        f"The gap in {metric} is {size} (95% interval {low} to {high}; {p} over {test.users:,} "
        f"users{windows}{f', corrected for making {pairs} comparisons' * (pairs > 1)})."
    )
    if best.has_median and (mean := of_mean(section, best)) is not None:
        # Said so that a gain from the median is not taken for one from the model.
        detail += f" {best.label} is scored on its median; its mean has {figure(mean, digits)}."
    if close := [row.label for row in others if section.not_separable(row)]:
        detail += (
            f" Not separable from {best.label if section.versus else 'the best'}: {_listed(close)}."
        )
    detail = f"{_in_plain_words(section)}\n{detail}{left_out}".lstrip()
    return Finding(f"{lead}; the difference is {verdict}.", detail)


def _reference_first(section: Section) -> list[Row]:
    """Return the complete rows: the one that the others are tested against, and then best first."""
    return sorted(section.ranked, key=lambda row: row is not section.reference)


def _in_plain_words(section: Section) -> str:
    """Give the best row's hits for each list, and the share of its lists that have a hit."""
    best, length = section.ranked[0], section.metric.partition("@")[2]
    if not length:
        return ""
    precision, hit = (best.estimate(f"{name}@{length}")[0] for name in ("precision", "hit"))
    sentence = (
        f"A list of {length} from {best.label} holds {precision * int(length):.2f} hits on average"
    )
    scored = money.who_is_scored(section)  # which gives the share of lists with a hit itself
    words = [
        f"{sentence}." if scored else f"{sentence}, and {hit:.0%} of its lists hold at least one."
    ]
    if hits := new_and_repeated_hits(section):
        words.append(repeat_finding(hits))
    return "\n".join([" ".join(words + money.in_plain_words(section)), *scored])


def new_and_repeated_hits(section: Section) -> dict[str, np.ndarray]:
    """Return each row's mean (new, repeat) hits for each list, if the test has both kinds."""
    found = break_down(section, "repeat")
    if found is None or len(found.groups) < 2:
        return {}
    users = sum(run.scored_users for run in section.splits)
    shares = {row.label: [one.value for one in found.rows[row.label]] for row in section.ranked}
    return {label: np.multiply(one, found.counts) / users for label, one in shares.items()}


def overall_finding(sections: Sequence[Section]) -> Finding:
    """Sum up several sections by the `versus` row, or else the row that is best most often."""
    if len(sections) == 1:
        return section_finding(sections[0])
    left_out = _unranked_note(sections)
    wins = Counter(section.best.label for section in sections if section.best)
    if not wins:
        sentence = (
            f"None of the {len(sections)} {plural(sections)} has two complete rows to compare."
        )
        return Finding(sentence, left_out.strip())
    ranks = mean_ranks(sections)
    label = versus_label(sections) or min(wins, key=lambda one: (-wins[one], ranks.get(one, 0)))
    won = [section for section in sections if section.best and section.best.label == label]
    clear = sum(not any(map(section.not_separable, section.rows)) for section in won)
    claims = {f"{_extreme(section)} {title(section.metric)}" for section in sections}
    gains = sorted(map(_lead, won))
    sentence = f"{label} is best on none of the {len(sections)} {plural(sections)}."
    if won:
        by = " to ".join(dict.fromkeys(map(_percent, (gains[0], gains[-1]))))
        sentence = (
            f"{label} has the {claims.pop() if len(claims) == 1 else 'best result'} on "
            f"{_share(len(won), len(sections))} {plural(sections)}, by {by}; "
            f"{_significance(clear, len(won), 'on')}."
        )
    rest = "".join(
        f" {section.best.label} is best on {name}."
        for section, name in zip(sections, section_names(sections), strict=True)
        if section.best and section.best.label != label
    )
    return Finding(sentence, (rest + left_out).strip())


def study_finding(sections: Sequence[Section]) -> Finding:
    """Sum up a study by the solver that is best, or not separable from the best, most often."""
    detail = f"On {design(sections)}.{_unranked_note(sections)}"
    tops = [(one, row) for one in sections for row in one.leaders or one.ranked]
    if not tops:
        return Finding("No solver finished every instance of a setting.", "The table says why.")
    shares = Counter(row.label for _, row in tops)
    wins = Counter(one.leaders[0].label for one in sections if one.leaders)
    label = versus_label(sections) or max(shares, key=lambda name: (shares[name], wins[name]))
    if label not in shares:
        return Finding(f"{label} is behind the best in every setting.", detail)
    led = [(one, row) for one, row in tops if row.label == label]
    if ratios := sorted(over_oracle(one, row) for one, row in led if one.first.oracle_rmse):
        times = " to ".join(dict.fromkeys(map(_ratio, (ratios[0], ratios[-1]))))
        size = f"{times} times the oracle bound"
    else:
        errors = sorted(row.value for _, row in led)
        size = " to ".join(dict.fromkeys(map(figure, (errors[0], errors[-1]))))
    if not wins:
        return Finding(f"The RMSE of {label} is {size}.", detail)
    verb = "has the lowest RMSE" if wins[label] == len(led) else "is best or level with the best"
    where = f" in {_share(len(led), len(sections))} settings," if len(sections) > 1 else ","
    lead = f"{label} {verb}{where} at {size}"
    if len(wins) > 1:
        counts = "; ".join(f"{name} in {count}" for name, count in wins.most_common())
        detail += f" Lowest: {counts}."
    if all(len(one.splits) == 1 for one in sections):
        return Finding(f"{lead}; one instance is too few to test its lead.", detail)
    clear = sum(one.leaders == [row] and len(one.splits) > 1 for one, row in led)
    return Finding(f"{lead}; {_significance(clear, len(led), 'in')}.", detail)


def window_finding(section: Section, found: Breakdown) -> str:
    """Say whether one row leads in every window."""
    better = section.metrics[found.metric].better
    if len(found.rows) < 2 or better is None:
        return ""
    wins: Counter[str] = Counter()
    for window in zip(*found.rows.values(), strict=True):
        first, second, *_ = sorted(window, key=lambda one: one.value, reverse=better == "higher")
        if first.value != second.value:
            wins[first.label] += 1
    if not wins:
        return "The best methods tie in every window."
    (label, count), *others = wins.most_common()
    rest = "".join(f", and {other} in {number}" for other, number in others)
    return f"{label} is ahead in {_share(count, len(found.groups))} windows{rest}."


def repeat_finding(hits: Mapping[str, np.ndarray]) -> str:
    """Say what the first row's hits are, and who finds new items. `hits` are (new, repeats)."""
    first, (new, repeats) = next(iter(hits.items()))
    if not new + repeats:
        return ""
    sentence = f"{repeats / (new + repeats):.0%} of the hits of {first} are repeats."
    finder = max(hits, key=lambda label: hits[label][0])
    if len(hits) == 1 or not hits[finder][0]:
        return sentence
    return f"{sentence} {'It also' if finder == first else finder} finds the most new items."


def feature_finding(section: Section, found: Breakdown) -> Finding:
    """Name the groups in which the best row has its lowest and its highest figure."""
    label = section.ranked[0].label
    groups = found.rows[label]
    values = [one.value for one in groups]
    low, high = int(np.argmin(values)), int(np.argmax(values))
    if low == high:
        return Finding(f"{label} has the same {title(found.metric)} in every group.")
    sentence = (
        f"The {title(found.metric)} of {label} runs from {figure(values[low])} for "
        f"“{found.groups[low]}” to {figure(values[high])} for “{found.groups[high]}”."
    )
    if math.isnan(groups[low].high) or math.isnan(groups[high].low):
        return Finding(sentence, "One of them has no interval: it has one user, or nothing varies.")
    if groups[low].high >= groups[high].low:
        return Finding(sentence, "Their intervals overlap, so this gap may be chance.")
    detail = "Their intervals do not overlap"
    if len(values) > 2:
        detail += f", though the extremes of {len(values)} groups overstate a gap"
    return Finding(sentence, f"{detail}.")


def _extreme(section: Section) -> str:
    return "highest" if section.metrics[section.metric].better == "higher" else "lowest"


def _lead(section: Section) -> float:
    """Return the gap from the reference row to the best other, as a share of that other's."""
    best, second = (row.value for row in _reference_first(section)[:2])
    return abs((best - second) / second) if second else math.inf if best else 0.0


def _significance(clear: int, wins: int, preposition: str) -> str:
    """Say that `clear` of a row's `wins` are significant."""
    if clear == 0:
        return "its lead is not significant"
    where = f" {preposition} {'each' if clear == wins else clear} of them" * (wins > 1)
    return f"its lead is significant{where}"


def _share(part: int, whole: int) -> str:
    if part < whole:
        return f"{part} of {whole}"
    return "both" if whole == 2 else f"all {whole}"


def _ratio(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"{value:.2g}"


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else "over 1000%" if share > 10 else f"{share:.1%}"


def _unranked_note(sections: Sequence[Section]) -> str:
    labels = [row.label for one in sections for row in one.rows if row not in one.ranked]
    return f" Not ranked where runs failed or are missing: {_listed(labels)}." if labels else ""


def _listed(labels: Sequence[str]) -> str:
    return "; ".join(dict.fromkeys(labels))  # labels hold commas
