"""Dense NumPy versions of what both kinds of `blend` have in common."""

import numpy as np

from recsys_mc.solvers.ranking.blend.signals import NEIGHBOURS


def largest(weights, k):
    """Keep the k largest of each row, away from the diagonal."""
    weights = weights * (1 - np.eye(len(weights)))
    return weights * (np.argsort(np.argsort(-weights, axis=1, kind="stable"), axis=1) < k)


class Dense:
    """The filters of a matrix of values, in which 0 is no entry. Names follow the docstrings."""

    def __init__(self, values, cdf):
        self.r = r = (values > 0) * 1.0
        self.du, self.d = du, d = r.sum(1, keepdims=True), r.sum(0)
        self.grades = r * np.interp(values, *cdf)
        self.mean_grade = 0.5 + (self.grades - r / 2).sum(1, keepdims=True) / (du + 3)
        self.preference, self.centred = 2 * self.grades, 2 * r * (self.grades - self.mean_grade)
        self.w = largest((r / du**0.5).T @ r / np.outer(d, d) ** 0.5, len(d))
        self.singular_values, vt = np.linalg.svd(r / (du * d) ** 0.5, full_matrices=False)[1:]
        self.v = vt.T
        self.factors = unit(self.v * self.singular_values)

    def low_rank(self, x, band=None):
        v = self.v[:, :band]
        return (x / self.d**0.5) @ v @ v.T * self.d**0.5

    def neighbour_signals(self, x):
        y, dv = self.preference, self.du.T
        s = (x / self.d**0.5) @ y.T / dv**0.5
        s = s * (s >= np.sort(s)[:, [-min(NEIGHBOURS, len(s))]]) / s.max(1, keepdims=True)
        sums = {
            "broad": (s / dv**0.5) @ y,
            "near": (s**2 / dv**0.5) @ y,
            "nearer": (s**4 / dv**0.5) @ y,
            "nearest": s**8 @ y,
            "undamped": s**2 @ y,
            "active": (s**2 * dv) @ y,
            "ungraded": s**2 @ self.r,
            "keen": s**2 @ y**4,
        }
        return {f"neighbours: {name}": one / self.d**0.5 for name, one in sums.items()}

    def features(self):
        r, d, du, w = self.r, self.d, self.du, self.w
        taste = r @ np.log(d)[:, None] / du
        return {
            "log popularity": np.log(d),
            "rarity": d**-0.5,
            "users' activity": (r * np.log(du)).sum(0) / d,
            "users' taste for the popular": (r * taste).sum(0) / d,
            "users' agreement": np.linalg.norm(r.T @ unit(r @ self.factors), axis=1) / d,
            "weights sent": np.log(0.01 + w.sum(1)),
            "weights received": np.log(0.01 + d @ w / d),
            "mean grade": 0.5 + (self.grades - r / 2).sum(0) / (d + 3),
            "centred grade": self.centred.sum(0) / (d + 5),
            "user's activity": np.log(du),
            "user's taste for the popular": taste,
            "user's mean grade": self.mean_grade,
        }


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def assert_all_agree(found, expected, shortlist):
    """Compare at the candidates. A signal with no dense twin fails too."""
    assert set(found) == set(expected)
    real = shortlist.candidates >= 0
    for name, table in expected.items():
        table = np.broadcast_to(table, shortlist.first_stage.shape)
        twin = np.take_along_axis(table, shortlist.candidates, 1)[real]
        ours = np.broadcast_to(found[name], real.shape)[real]
        np.testing.assert_allclose(ours, twin, rtol=2e-3, atol=2e-4, err_msg=name)
