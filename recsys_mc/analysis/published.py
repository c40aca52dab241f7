"""Published figures, for the commands' tables and, through eval/tables.py, for the manual's.

They are references only, and never enter a test or a mark.
"""

from collections.abc import Sequence

from recsys_mc._choices import PAPER_SOLVERS
from recsys_mc.tasks.runs import Run

SOURCE = "Keshavan, Montanari and Oh (2009)"
JESTER_USERS = (100, 1000, 2000, 4000)

# In the order of PAPER_SOLVERS.
PAPER_NMAE = {
    "jester-100": (0.17674, 0.20386, 0.18194),
    "jester-1000": (0.15835, 0.16114, 0.16194),
    "jester-2000": (0.15747, 0.16101, 0.16286),
    "jester-4000": (0.15918, 0.16291, 0.16317),
    "ml-100k": (0.18638, 0.19018, 0.24276),
}
# What the paper quotes for Jester beside its table.
QUOTED_NMAE = {"eigentaste": 0.187, "random": 0.333}

_BARS, _TRANSFORMERS = "the BARS leaderboard", "blondered/transformer_benchmark"

# For each published split: the metrics, and then each method with its figures and where they were
# read.
LISTS = {
    "gowalla": (
        ("ndcg@20", "recall@20"),
        [
            ("SaD (2026)", (0.1652, 0.1969), "a second-hand source"),
            ("ChebyCF (2025)", (0.1616, 0.1941), "its repository"),
            ("NESCL", (0.1617, 0.1917), "its repository"),
            ("UltraGCN (2021)", (0.1580, 0.1862), "its repository"),
            ("GF-CF (2021)", (0.1518, 0.1849), _BARS),
            ("LightGCN (2020)", (0.1554, 0.1830), "UltraGCN's repository"),
            ("EASE (2019)", (0.1467, 0.1765), _BARS),
        ],
    ),
    "taobao": (
        ("ndcg@10", "hit@10"),
        [
            ("CascadingRank (2025)", (0.1626, 0.3324), "a second-hand source"),
            ("MuLe (2024)", (0.1109, 0.1939), "a second-hand source"),
        ],
    ),
    "amazon-beauty": (
        ("ndcg@10", "hit@10"),
        [
            ("BSARec (2024)", (0.0611, 0.1008), "its repository's logs"),
            ("ICSRec (2024)", (0.0578, 0.0959), "its repository"),
            ("SASRec, sampled softmax", (0.0531, 0.0921), _TRANSFORMERS),
            ("SASRec (2018)", (0.0318, 0.0605), "S3-Rec's repository"),
        ],
    ),
    "amazon-toys": (
        ("ndcg@10", "hit@10"),
        [
            ("ICSRec (2024)", (0.0657, 0.1055), "its repository"),
            ("SASRec, sampled softmax", (0.0580, 0.0970), _TRANSFORMERS),
        ],
    ),
    "amazon-sports": (
        ("ndcg@10", "hit@10"),
        [
            ("ICSRec (2024)", (0.0335, 0.0565), "its repository"),
            ("SASRec, sampled softmax", (0.0314, 0.0569), _TRANSFORMERS),
        ],
    ),
    "lastfm-sequences": (
        ("ndcg@10", "hit@10"),
        [
            ("BSARec (2024)", (0.0435, 0.0807), "its repository's logs"),
            ("SASRec (2018)", (0.0390, 0.0688), "S3-Rec's repository"),
        ],
    ),
    "ml-1m-sasrec": (
        ("ndcg@10", "hit@10"),
        [
            ("SASRec, their best (2023)", (0.1857, 0.3159), "Klenitskiy and Vasilev, RecSys 2023"),
            ("BERT4Rec (2019)", (0.1537, 0.2843), "Klenitskiy and Vasilev, RecSys 2023"),
        ],
    ),
    "ml-1m-ultragcn": (("ndcg@20", "recall@20"), [("SimpleX", (0.2670, 0.2802), "RecZoo")]),
}
# The numbers of training and test pairs, by which a run is known to be of a split in the catalog.
_PAIRS = {
    "gowalla": (810_128, 217_242),
    "taobao": (92_180, 15_449),
    "amazon-beauty": (153_776, 22_363),
    "amazon-toys": (128_773, 19_412),
    "amazon-sports": (225_141, 35_598),
    "lastfm-sequences": (50_371, 1_090),
}


def published_lists(run: Run) -> list[tuple[str, dict[str, float], str]]:
    """Return other methods' metrics and their sources, if `run` is of the very same experiment."""
    same_pairs = _PAIRS.get(run.own_name) == (run.train_ratings, run.test_ratings)
    if not same_pairs or run.protocol != "published" or run.include_seen:
        return []
    if run.candidates != "all" or run.rules:
        return []
    metrics, methods = LISTS[run.own_name]
    if metrics[0] not in run.definitions or run.effective_size:
        return []
    return [(name, dict(zip(metrics, row, strict=True)), source) for name, row, source in methods]


def published_nmae(runs: Sequence[Run]) -> float | None:
    """Return the paper's figure for a row, if all its runs are of the paper's own experiment."""
    if not all(map(_is_in_paper, runs)):
        return None
    return PAPER_NMAE[runs[0].own_name][PAPER_SOLVERS.index(runs[0].solver)]


def _is_in_paper(run: Run) -> bool:
    if run.own_name not in PAPER_NMAE or run.solver not in PAPER_SOLVERS or run.scale is None:
        return False
    if (
        "nmae" not in run.definitions
        or run.rounded
        or run.effective_size
        or run.params.get("center") not in (None, "none")
    ):
        return False
    if run.own_name == "ml-100k":
        sizes = run.train_ratings, run.test_ratings, run.scale.span
        return (run.protocol, run.fold) == ("fold", "u1") and sizes == (80_000, 20_000, 4)
    whole = run.own_name == f"jester-{run.users}" and run.scale.span == 20
    return whole and run.protocol == "per-user:2"
