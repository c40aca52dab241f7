"""Published figures. They are references only, and never enter a test or a mark."""

from collections.abc import Sequence

from recsys_mc._choices import PAPER_SOLVERS
from recsys_mc.analysis.records import Run

SOURCE = "Keshavan, Montanari and Oh (2009)"
JESTER_USERS = (100, 1000, 2000, 4000)

# In the order of PAPER_SOLVERS.
_NMAE = {
    "jester-100": (0.17674, 0.20386, 0.18194),
    "jester-1000": (0.15835, 0.16114, 0.16194),
    "jester-2000": (0.15747, 0.16101, 0.16286),
    "jester-4000": (0.15918, 0.16291, 0.16317),
    "ml-100k": (0.18638, 0.19018, 0.24276),
}


# On LightGCN's split of Gowalla: the method, Recall@20, nDCG@20, and where the figures were read.
_GOWALLA = (
    ("ChebyCF (2025)", 0.1941, 0.1616, "its repository"),
    ("NESCL", 0.1917, 0.1617, "its repository"),
    ("UltraGCN (2021)", 0.1862, 0.1580, "its repository"),
    ("GF-CF (2021)", 0.1849, 0.1518, "the BARS leaderboard"),
    ("LightGCN (2020)", 0.1830, 0.1554, "UltraGCN's repository"),
    ("EASE (2019)", 0.1765, 0.1467, "the BARS leaderboard"),
)


def published_lists(run: Run) -> list[tuple[str, dict[str, float], str]]:
    """Return other methods' metrics and their sources, if `run` is of the very same experiment."""
    experiment = run.dataset, run.protocol, run.train_ratings, run.test_ratings
    if experiment != ("gowalla", "published", 810_128, 217_242) or 20 not in run.top:
        return []
    return [(name, {"ndcg@20": n, "recall@20": r}, source) for name, r, n, source in _GOWALLA]


def published_nmae(runs: Sequence[Run]) -> float | None:
    """Return the paper's figure for a row, if all its runs are of the paper's own experiment."""
    if not all(map(_is_in_paper, runs)):
        return None
    return _NMAE[runs[0].dataset][PAPER_SOLVERS.index(runs[0].solver)]


def _is_in_paper(run: Run) -> bool:
    if run.dataset not in _NMAE or run.solver not in PAPER_SOLVERS or run.scale is None:
        return False
    if run.task != "ratings" or run.rounded or run.params.get("center") not in (None, "none"):
        return False
    if run.dataset == "ml-100k":
        sizes = run.train_ratings, run.test_ratings, run.scale.span
        return (run.protocol, run.fold) == ("fold", "u1") and sizes == (80_000, 20_000, 4)
    whole = run.dataset == f"jester-{run.users}" and run.scale.span == 20
    return whole and run.protocol == "per-user:2"
