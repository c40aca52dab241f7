"""How often the intervals for biased data cover a known truth.

    python eval/simulate_bias.py

The first simulation needs Jester, and both together take a few minutes.
"""

import warnings

import numpy as np
import pandas as pd

import recsys_mc as mc


def self_chosen_ratings(draws: int = 100) -> dict[str, int]:
    """Count the draws in which each interval covers the MAE on a whole held-out fifth."""
    jester = mc.load_jester().to_frame().pivot_table("rating", "user", "item")
    stars = jester.dropna().to_numpy()
    chances = 0.02 + 0.28 * ((stars + 10) / 20) ** 2
    covered = {"mae": 0, "plain_mae": 0}
    for seed in range(draws):
        rng = np.random.default_rng(seed)
        held_out, revealed = rng.random(stars.shape) < 0.2, rng.random(stars.shape) < chances
        train, test, whole = (
            mc.Ratings.from_matrix(np.where(kept, stars, np.nan), scale=(-10, 10))
            for kept in (revealed & ~held_out, revealed & held_out, held_out)
        )
        truth = mc.evaluate(mc.Split.from_ratings(train, whole), "biases").runs[0].mae
        results = mc.evaluate(mc.Split.from_ratings(train, test), "biases", propensities=chances)
        row = results.to_frame().iloc[0]
        for name in covered:
            covered[name] += bool(row[f"{name}_low"] <= truth <= row[f"{name}_high"])
    return covered


def impressions(seed: int, users: int, items: int = 50, visits: int = 4) -> tuple:
    """Return a log of lists of 5, a tenth of them random; some policies; and their true rates.

    The users are a sample, so the truth is the rate of the population: of each of its 20 tastes.
    """
    world, rng = np.random.default_rng(0), np.random.default_rng([1, seed])
    appeal, attention = world.beta(1, 9, (20, items)), 1 / np.arange(1, 6) ** 0.7
    appeal[:, items // 2 :] = appeal[:, : items // 2]  # each item has a twin that is just as good
    best = np.argsort(-appeal * world.lognormal(0, 0.3, appeal.shape))[:, :5]
    production = np.argsort(-appeal * world.lognormal(0, 2, appeal.shape))[:, :5]
    policies = {
        "better": best,
        "its twin": (best + items // 2) % items,
        "production": production,
        "twin of production": (production + items // 2) % items,
    }
    tastes = rng.integers(20, size=users)
    who = np.repeat(np.arange(users), rng.geometric(1 / visits, users))
    usual, random = production[tastes[who]], rng.random((len(who), items)).argsort()[:, :5]
    shown = np.where(rng.random((len(who), 1)) < 0.1, random, usual)
    clicks = rng.random(shown.shape) < appeal[tastes[who, None], shown] * attention
    log = pd.DataFrame(
        {
            "user": np.repeat(who, 5),
            "item": shown.ravel(),
            "position": np.tile(np.arange(1, 6), len(who)),
            "click": clicks.ravel(),
            "propensity": (0.1 / items + 0.9 * (shown == usual)).ravel(),
        }
    )
    places = {"user": np.repeat(np.arange(users), 5), "rank": np.tile(np.arange(1, 6), users)}
    lists = {
        k: pd.DataFrame({**places, "item": one[tastes].ravel()}) for k, one in policies.items()
    }
    rates = {k: (np.take_along_axis(appeal, v, 1) * attention).mean() for k, v in policies.items()}
    rates["logged"] = 0.9 * rates["production"] + 0.1 * appeal.mean() * attention.mean()
    return log, lists, rates


def logs(users: int, draws: int = 200) -> pd.DataFrame:
    """Return each policy's shares of logs: covered, too small, and separated from its twin."""
    rows = []
    for seed in range(draws):
        log, lists, rates = impressions(seed, users)
        with warnings.catch_warnings(record=True, action="always") as said:
            estimates = mc.evaluate_off_policy(log, lists)
        twins = {"better": "its twin", "production": "twin of production"}
        for row in estimates.to_frame().itertuples():
            truth, twin = rates[row.policy], twins.get(row.policy)
            figures = {
                "ips": row.ips_low <= truth <= row.ips_high,
                "snips": row.snips_low <= truth <= row.snips_high,
                "too small": any(f"to judge {row.policy}:" in str(one.message) for one in said),
                "unlike its twin": estimates.compare(row.policy, twin).p < 0.05 if twin else np.nan,
            }
            rows.append({"policy": row.policy, **{k: float(v) for k, v in figures.items()}})
    return pd.DataFrame(rows).groupby("policy", sort=False).mean()


if __name__ == "__main__":
    print("Of 100 draws on Jester, the interval covered the truth in", self_chosen_ratings())
    for size in (10_000, 500):
        print(f"\n200 logs of about {20 * size:,} impressions\n{logs(size)}")
