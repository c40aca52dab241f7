"""Writes the docs' tables of results from the files in eval/results.

    python eval/tables.py

A table stands between ``<!-- kind argument ... -->`` and ``<!-- end -->``, where the kind is one of
the functions here. Other people's figures come from recsys_mc/analysis/published.py, and the data
sets' sizes from the catalog. A test checks that the docs hold what this would write.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from recsys_mc._choices import PAPER_SOLVERS
from recsys_mc.analysis.published import LISTS, PAPER_NMAE, QUOTED_NMAE
from recsys_mc.datasets.catalog import CATALOG
from recsys_mc.datasets.jester import DEFAULT_PARTS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

Row = dict[str, Any]
Lines = Iterator[list[str]]  # the header, and then the rows

_RESULTS = ROOT / "eval" / "results"
_TABLE = re.compile(r"<!-- (?!end)(.*?) -->\n.*?<!-- end -->", re.DOTALL)
_PEER = re.compile("myFM|cmfrec|LensKit|Surprise|implicit|pandas|Cornac|scikit")
_COSTS = ["seconds", "CPU seconds", "peak MB"]


def _rows(name: str, *solvers: str) -> list[Row]:
    rows = json.loads((_RESULTS / f"{name}.json").read_text())["rows"]
    by_name = {row["solver"]: row for row in rows}
    return [by_name[solver] for solver in solvers] or rows


def _name(row: Row) -> str:
    solver, comma, rest = row["solver"].partition(", ")
    return row["solver"] if _PEER.match(solver) else f"`{solver}`{comma}{rest}"


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def _costs(row: Row) -> list[str]:
    return [_short(row[key]) for key in ("seconds", "cpu_seconds", "peak_mb")]


def _marked(row: Row, metric: str) -> str:
    text = f"{row[metric]:.4f}"
    return f"**{text}**" if row["best"] or row["not_separable"] else text


def _estimate(row: Row, metric: str) -> list[str]:
    return [_marked(row, metric), f"{row[f'{metric}_low']:.4f} to {row[f'{metric}_high']:.4f}"]


def _ndcg(row: Row) -> str:
    return next(key for key in row if key.startswith("ndcg"))


def ratings(name: str, *solvers: str) -> Lines:
    rows = sorted((row for row in _rows(name, *solvers) if "nmae" in row), key=lambda r: r["nmae"])
    timed = "seconds" in rows[0]
    yield ["", "NMAE", "95% interval", "NMAE of mean", "RMSE", *_COSTS * timed]
    for row in rows:
        others = f"{row['nmae_of_mean']:.4f}", f"{row['rmse']:.4f}"
        yield [_name(row), *_estimate(row, "nmae"), *others, *(_costs(row) if timed else [])]


def lists(name: str, *solvers: str) -> Lines:
    rows = _rows(name, *solvers)
    ndcg = _ndcg(rows[0])
    recall = ndcg.replace("ndcg", "recall")
    yield ["", ndcg.replace("ndcg", "nDCG"), "95% interval", recall, *_COSTS]
    for row in sorted(rows, key=lambda row: -row[ndcg]):
        yield [_name(row), *_estimate(row, ndcg), f"{row[recall]:.4f}", *_costs(row)]


def brief(name: str, *solvers: str) -> Lines:
    """The table of `ratings` or of `lists`, without intervals and memory."""
    kind = ratings if "nmae" in _rows(name)[0] else lists
    return ([*line[:2], *line[3:-1]] for line in kind(name, *solvers))


def paper() -> Lines:
    found = {(row["dataset"], row["solver"]): row for row in _rows("paper")}
    yield ["data", *(f"`{solver}`" for solver in PAPER_SOLVERS), "95% intervals"]
    for data in dict.fromkeys(data for data, _ in found):
        rows = [found[data, solver] for solver in PAPER_SOLVERS]
        pairs = zip(rows, PAPER_NMAE[data], strict=True)
        cells = (f"{row['nmae']:.4f} ({theirs:.5f})" for row, theirs in pairs)
        margin = max(row["nmae_high"] - row["nmae_low"] for row in rows) / 2
        name = re.sub(r"jester-(\d+)", r"Jester, \1 users", data).replace("ml-100k", "MovieLens u1")
        yield [name, *cells, f"within ± {margin:.3f}"]


def quoted(name: str) -> Lines:
    """The table of `ratings`, with the NMAE that the paper quotes for some of its rows."""
    theirs = {"": "the paper quotes"} | {f"`{key}`": str(nmae) for key, nmae in QUOTED_NMAE.items()}
    return ([*line, theirs.get(line[0], "")] for line in ratings(name))


def published(split: str) -> Lines:
    metrics, methods = LISTS[split]
    yield ["published", *(metric.replace("ndcg", "nDCG") for metric in metrics), "read in"]
    for method, figures, source in methods:
        yield [method, *(f"{figure:.4f}" for figure in figures), source]


def beside_published(split: str, name: str, *solvers: str) -> Lines:
    """The table of `brief`, and below it the best published figure of each metric."""
    yield from brief(name, *solvers)
    columns = zip(*(figures for _, figures, _ in LISTS[split][1]), strict=True)
    yield ["the best published that we found", *(f"{max(one):.4f}" for one in columns), "", ""]


def seeded(name: str, *solvers: str) -> Lines:
    """The rows of eval/lists.py, or only these solvers'."""
    yield ["data", "protocol", "", "nDCG@10", "hit@10", *_COSTS]
    for row in _rows(name):
        if row["solver"] in solvers or not solvers:
            seen = ", seen items too" if row.get("include_seen") else ""
            figures = f"{row['ndcg@10']:.4f}", f"{row['hit@10']:.4f}"
            yield [row["dataset"], f"`{row['protocol']}`{seen}", _name(row), *figures, *_costs(row)]


def beside_rules(*data_sets: str) -> Lines:
    """`blend` beside the best simple rule and the best published figure."""
    splits = {"Amazon Beauty": "amazon-beauty", "MovieLens 1M": "ml-1m-sasrec", "Taobao": "taobao"}
    found = _by_data("future") | _by_data("taobao")
    yield ["nDCG@10", "`blend`", "seconds", "our best simple rule", "the best published"]
    for data in data_sets:
        blend, *rules = found[data]
        rule = max(row["ndcg@10"] for row in rules)
        theirs = [figures[0] for _, figures, _ in LISTS[splits[data]][1]] if data in splits else []
        ours = f"{blend['ndcg@10']:.4f}", _short(blend["seconds"]), f"{rule:.4f}"
        yield [data, *ours, f"{max(theirs):.4f}" if theirs else ""]


def across(name: str, metric: str = "ndcg@10") -> Lines:
    """One metric, with a row for each solver and a column for each data set."""
    found = {
        data: {_name(row): _marked(row, metric) for row in rows}
        for data, rows in _by_data(name).items()
    }
    yield [metric.replace("ndcg", "nDCG"), *found]
    for solver in dict.fromkeys(map(_name, _rows(name))):
        yield [solver, *(cells.get(solver, "") for cells in found.values())]


def noise() -> Lines:
    solvers = list(dict.fromkeys(row["solver"] for row in _rows("noise")))
    yield ["noise", "SNR", "ε", "oracle", *(f"`{solver}`" for solver in solvers)]
    for (model, snr, eps), same in groupby(_rows("noise"), itemgetter("noise", "snr", "eps")):
        rows = list(same)
        cells = {row["solver"]: f"{row['rmse']:.3f}" for row in rows}
        setting = model, f"{float(snr):g}", f"{eps:g}", f"{rows[0]['oracle_rmse']:.3f}"
        yield [*setting, *(cells.get(solver, "") for solver in solvers)]


def _by_data(name: str) -> dict[str, list[Row]]:
    return {data: list(rows) for data, rows in groupby(_rows(name), lambda row: row["dataset"])}


def catalog() -> Lines:
    yield ["name", "size", "values", "usual split", "download"]
    for name, record in CATALOG.items():
        title, archives = f"[`{name}`](../datasets/{name}.md)", record.archives
        if name == "jester":
            title += f" (parts {' and '.join(map(str, DEFAULT_PARTS))})"
            archives = tuple(archives[part - 1] for part in DEFAULT_PARTS)
        unrated = "sequences" if record.sequences else "interactions"
        yield [
            title,
            f"{sum(archive.ratings for archive in archives):,}",
            "{:g} to {:g}".format(*record.scale) if record.scale else unrated,
            record.protocol if record.protocol == "published" else f"`{record.protocol}`",
            f"{max(1, round(sum(archive.size for archive in archives) / 1e6))} MB",
        ]


def viewed(name: str) -> Lines:
    """The share of the test items that each list found, by whether the user had met them."""
    rows = _rows(name)
    yield ["found in the top 10", *(one["group"] for one in rows[0]["by_viewed"])]
    for row in rows:
        yield [_name(row), *(f"{one['found@10']:.4f}" for one in row["by_viewed"])]
    sizes = [one["relevant_items"] for one in rows[0]["by_viewed"]]
    yield ["share of the test items", *(f"{size / sum(sizes):.0%}" for size in sizes)]


def costs(*names: str) -> Lines:
    yield ["", *_COSTS]
    yield from ([_name(row), *_costs(row)] for name in names for row in _rows(name))


_KINDS: dict[str, Callable[..., Lines]] = {
    kind.__name__: kind
    for kind in (
        *(ratings, lists, brief, costs, seeded, beside_rules, across, viewed),
        *(paper, quoted, published, beside_published, noise, catalog),
    )
}


def with_tables(text: str) -> str:
    def written(found: re.Match[str]) -> str:
        kind, *arguments = shlex.split(found[1])
        header, *rows = _KINDS[kind](*arguments)
        rule = ["--:" if re.match(r"[\d*]", cell) else "---" for cell in rows[0]]
        table = "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *rows))
        return f"<!-- {found[1]} -->\n\n{table}\n\n<!-- end -->"

    return _TABLE.sub(written, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
