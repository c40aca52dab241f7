"""What the manual promises of its commands: the shape of each output, and some figures."""

import io
import json
import re
from pathlib import Path

import pandas as pd

from recsys_mc import load_model

_ROW = re.compile(r"^(\S.*?)(?: \(m\))?  +(\d+\.\d+) +[*~]? +\d+\.\d+ to ", re.MULTILINE)
_FILES = {".html": b"<svg", ".png": b"\x89PNG"}

# What a walk-through prints on the way.
PRINTS = {"walk-through.md": ["me,3,"], "shop.md": ["9001,3,"], "paper.md": ["All 18 figures are"]}
# For a walk-through, each row of a table that must beat another.
BEATS = {
    "walk-through.md": [("bayes", "als"), ("als", "biases"), ("blend", "popular")],
    "shop.md": [("trending", "popular"), ("blend", "trending"), ("blend", "buy-again")],
}
_ERRORS = {"bayes", "als"}  # for these, lower is better


def figures(printed):
    """Return the first figure of each row that has an interval, from the first table with it."""
    return {name: float(figure) for name, figure in reversed(_ROW.findall(printed))}


def check_page(page, printed):
    assert all(text in printed for text in PRINTS.get(page, ()))
    found = figures(printed)
    for winner, loser in BEATS.get(page, ()):
        assert (found[winner] < found[loser]) == (winner in _ERRORS), (winner, loser)


def check(command, args, out):
    """Check a command's output, and the files that it wrote, against its parsed `args`."""
    flags = {name: value for name, value in vars(args).items() if value}
    for name in flags.keys() & {"report", "plot"}:
        assert _FILES[Path(flags[name]).suffix] in Path(flags[name]).read_bytes()
    _CHECKS.get(command, _table)(flags, out)


def _table(flags, out):
    if flags.get("format") == "json":
        runs = json.loads(out)["runs"]
        assert [run["solver"] for run in runs] == flags["solvers"]
        assert all(0 < run["nmae"] < 0.5 for run in runs)
        return
    found = figures(out)
    assert len(found) >= len(flags.get("solvers", ["the default"])) and " failed" not in out, out
    assert all(0 <= figure <= 1 for figure in found.values()) and max(found.values()) > 0
    for name in flags.get("solvers", ()):
        assert any(name.partition(":")[0].rpartition(".")[2] in row for row in found), name
    heads = [*flags.get("metrics", ()), *(f"@{k}" for k in flags.get("top", ()))]
    assert all(head in out.lower() for head in heads)


def _frame(flags, out):
    return pd.read_csv(flags.get("output") or io.StringIO(out))


def _lists(flags, out):
    lists = _frame(flags, out)
    for _, one in lists.groupby(lists.columns[0]):
        assert one["rank"].tolist() == list(range(1, len(one) + 1))
        assert one.iloc[:, 2].is_unique and one["score"].is_monotonic_decreasing
    assert lists["rank"].max() == flags.get("n", 10)
    assert "item_names" not in flags or lists["title"].notna().all()


def _predictions(flags, out):
    found, scale = _frame(flags, out), load_model(flags["model"]).scale
    assert len(found) == len(pd.read_csv(flags["pairs"]))
    ends = (found["low"], found["high"]) if "interval" in flags else (scale.low, scale.high)
    assert found["prediction"].between(*ends).all()


def _model(flags, out):
    assert load_model(flags["output"]).solver.startswith(flags["solver"])


def _description(flags, out):
    assert all(re.search(rf"{side}\D+[1-9]|\d {side}", out) for side in ("users", "items"))


def _split(flags, out):
    train, test = (pd.read_csv(f"{side}.csv")[["user", "item"]] for side in ("train", "test"))
    assert train.merge(test).empty and round(len(test) / (len(train) + len(test)), 2) == 0.2


def _report(flags, out):
    if flags.get("format") == "booktabs":
        assert out.count(r"\textbf") >= len(flags["metrics"]) and r"\toprule" in out
    else:
        assert b"<table" in Path(flags["output"]).read_bytes()


def _experiment(flags, out):
    if "check" in flags:
        assert re.search(r"All \d+ figures are", out)
        return
    table = Path(flags["folder"], "table.tex").read_text(encoding="utf-8")
    names = re.findall(r"^\[data\.(\w+)\]", Path(flags["file"]).read_text(), re.MULTILINE)
    assert names and all(name in table for name in names) and r"\textbf" in table


def _estimates(flags, out):
    assert {"logged", *(Path(name).stem for name in flags["files"])} <= set(re.findall(r"\w+", out))


_CHECKS = {
    "recommend": _lists,
    "similar": _lists,
    "predict": _predictions,
    "fit": _model,
    "describe": _description,
    "split": _split,
    "report": _report,
    "experiment": _experiment,
    "off-policy": _estimates,
}
