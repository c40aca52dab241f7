"""Do the marks and intervals hold their stated rates? Seeded simulations, from runs to rows."""

import numpy as np
import pytest

from recsys_mc.analysis.summary import Section
from recsys_mc.tasks.ratings import RatingRun
from recsys_mc.tasks.sums import Metric, Sums

TRIALS = 400
# 5%, plus two standard errors of the simulation.
LIMIT = 0.05 + 2 * (0.05 * 0.95 / TRIALS) ** 0.5
# The number of users, and the standard deviation of the logarithm of their activity.
POPULATIONS = [(10, 0), (10, 1.5), (200, 0), (200, 1.5)]
FACTS = {"dataset": "simulated", "protocol": "given", "items": 1, "train_ratings": 1, "cold": 0}
TASK = {"task": "ratings", "definitions": {"mae": Metric("absolute")}}


def simulate(rng, users, skew, true_maes, repeats=1, fits=0.0, one_split=False):
    """A user is hard or easy for all solvers, and suits each one more or less, in every repeat.

    `fits` is the relative standard deviation of a whole fit's quality. On `one_split`, the test
    ratings are the same in every repeat, and so is their noise.
    """
    counts = np.ceil(2 * rng.lognormal(0, skew, users)).astype(int)
    hardness = rng.gamma(16, 1 / 16, users)
    runs = []
    for number, mae in enumerate(true_maes):
        level = mae * hardness * rng.gamma(16, 1 / 16, users)
        for repeat in range(repeats):
            if not (one_split and repeat):
                noise = rng.gamma(2 * counts, 1 / 2)
            totals = level * noise * (rng.normal(1, fits) if fits else 1)
            sums = {"user": Sums(np.arange(users), counts, {"absolute": totals})}
            sizes = {"users": users, "test_ratings": int(counts.sum()), "scale": None}
            names = {"solver": "s", "label": str(number), "split": str(repeat)}
            runs.append(RatingRun(**FACTS, **sizes, **names, **TASK, sums=sums))
    return Section(runs)


def trials(*arguments, **options):
    rng = np.random.default_rng(0)
    return (simulate(rng, *arguments, **options) for _ in range(TRIALS))


def separated(section):
    return [
        row for row in section.rows if row is not section.best and not section.not_separable(row)
    ]


@pytest.mark.parametrize("solvers", [2, 8])
@pytest.mark.parametrize(("users", "skew"), POPULATIONS)
def test_false_findings_stay_within_the_rate(solvers, users, skew):
    false = [bool(separated(section)) for section in trials(users, skew, [1] * solvers)]
    assert np.mean(false) <= LIMIT


def test_repeats_that_share_users_add_no_false_findings():
    false = [bool(separated(section)) for section in trials(50, 0.5, [1, 1], repeats=5)]
    assert 0.01 <= np.mean(false) <= LIMIT


@pytest.mark.parametrize("solvers", [2, 8])
def test_a_real_difference_is_found(solvers):
    rng = np.random.default_rng(0)
    sections = [simulate(rng, 1000, 0.5, [0.85] + [1] * (solvers - 1)) for _ in range(50)]
    found = [one.best.label == "0" and len(separated(one)) == solvers - 1 for one in sections]
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize(("users", "skew"), POPULATIONS)
def test_intervals_cover_at_their_rate(users, skew):
    missed = []
    for section in trials(users, skew, [1, 1.2]):
        row, test = section.rows[0], section.comparisons("mae")["1", "0"]
        missed.append([not row.low <= 1 <= row.high, not test.low <= 0.2 <= test.high])
    rates = np.mean(missed, axis=0)
    assert rates.max() <= LIMIT
    if not skew:  # with skew they err on the safe side
        assert rates.min() >= 0.1 - LIMIT


@pytest.mark.parametrize("one_split", [True, False])
@pytest.mark.parametrize("fits", [0.02, 0.1])
@pytest.mark.parametrize("runs", [3, 5, 10])
def test_equal_methods_that_vary_from_fit_to_fit_are_seldom_separated(runs, fits, one_split):
    sections = trials(300, 0.5, [1, 1], repeats=runs, fits=fits, one_split=one_split)
    assert np.mean([bool(separated(section)) for section in sections]) <= LIMIT


@pytest.mark.parametrize("runs", [3, 5, 10])
def test_a_clearly_better_method_is_found_although_fits_vary(runs):
    rng = np.random.default_rng(0)
    sections = [simulate(rng, 1000, 0.5, [0.8, 1], runs, 0.02, True) for _ in range(50)]
    assert np.mean([one.best.label == "0" and bool(separated(one)) for one in sections]) >= 0.9


def test_intervals_count_how_fits_vary():
    rows = [section.rows[0] for section in trials(300, 0.5, [1], repeats=5, fits=0.1)]
    assert np.mean([not row.low <= 1 <= row.high for row in rows]) <= LIMIT


def back_test(rng, windows, true_maes, drift, repeats=1, users=300):
    """Each window has its own share of the users and its own level, which all methods share.

    Each method's error also varies by window, with the relative standard deviation `drift`, or its
    own of several. A window's repeats share all of this, and differ only a little, by their fits.
    """
    hardness, suits = rng.gamma(16, 1 / 16, users), rng.gamma(16, 1 / 16, (len(true_maes), users))
    runs, drifts = [], np.broadcast_to(drift, len(true_maes))
    for window in range(windows):
        active = np.sort(rng.permutation(users)[: rng.integers(users // 4, users)])
        counts = np.ceil(2 * rng.lognormal(0, 0.5, len(active))).astype(int)
        level = rng.normal(1, 0.1) * hardness[active]
        place = {"fold": str(window), "window": [window, window + 1], "horizon": 1}
        for number, mae in enumerate(true_maes):
            totals = mae * rng.normal(1, drifts[number]) * level * suits[number, active]
            totals *= rng.gamma(2 * counts, 1 / 2)
            for repeat in range(repeats):
                sums = {"user": Sums(active, counts, {"absolute": totals * rng.normal(1, 0.005)})}
                names = {"solver": "s", "label": str(number), "split": "", "repeat": repeat}
                runs.append(RatingRun(**FACTS, **place, **names, **TASK, sums=sums))
    return Section(runs)


@pytest.mark.parametrize(
    ("windows", "drifts", "repeats"),
    [
        (2, [0.1] * 2, 1),
        (4, [0.03] * 2, 1),
        (4, [0.1] * 2, 3),
        (4, [0.1] * 4, 1),
        (4, [0.2, 0.01, 0.01, 0.01], 1),
        (8, [0.1] * 2, 1),
    ],
)
def test_equal_methods_that_vary_by_window_are_seldom_separated(windows, drifts, repeats):
    rng = np.random.default_rng(0)
    sections = (back_test(rng, windows, [1] * len(drifts), drifts, repeats) for _ in range(TRIALS))
    assert np.mean([bool(separated(section)) for section in sections]) <= 0.08


@pytest.mark.parametrize(("windows", "solvers", "better"), [(4, 2, 0.8), (4, 5, 0.8), (8, 2, 0.9)])
def test_a_better_method_is_found_although_windows_vary(windows, solvers, better):
    rng, maes = np.random.default_rng(0), [better] + [1] * (solvers - 1)
    sections = [back_test(rng, windows, maes, 0.03, users=1000) for _ in range(50)]
    found = [one.best.label == "0" and len(separated(one)) == solvers - 1 for one in sections]
    assert np.mean(found) >= 0.7
