import json
import logging
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from recsys_mc import DataError, RecsysWarning, evaluate
from recsys_mc.adapters.choosing import import_class
from recsys_mc.runner import store as store_module
from recsys_mc.runner.store import CacheKey, Store
from recsys_mc.tasks.sums import Metric, Sums
from tests.stand_ins import Constant, Logs, Returns

FIXTURE = Path(__file__).parents[1] / "eval" / "fixtures" / "store-format-1"
MODULE = """
from recsys_mc.solvers import Biases

class Mine:
    def fit(self, train):
        return self

    def predict(self, users, items):
        from my_settings import VALUE
        return [VALUE + 0] * len(users)

class Subclass(Biases):
    name = "subclass"
"""


@pytest.fixture
def reused(tmp_path, caplog):
    """Evaluate with a store, and return how many runs the notice says were reused."""
    caplog.set_level(logging.INFO, "recsys_mc")

    def run(*arguments, **options):
        evaluate(*arguments, store=tmp_path / "store", **options)
        return int(caplog.messages[-1].removeprefix("Reused ").split()[0])

    return run


def test_only_what_is_missing_is_done(splits, tmp_path):
    solvers, store = [Logs(tmp_path / "log"), "biases:reg=1/5"], tmp_path / "store"
    evaluate(splits[:2], solvers, store=store)
    resumed = evaluate(splits, solvers, store=store)
    assert evaluate(splits, solvers, store=store).table("json") == resumed.table("json")
    # Three fits, and in each of the calls one more for each split, on its tiny sample.
    assert len((tmp_path / "log").read_text().split()) == 3 + (2 + 3 + 3)


def test_any_change_is_a_new_run(reused, tiny, monkeypatch):
    assert [reused(tiny, ["biases", Constant(1)]) for _ in range(2)] == [0, 2]
    for side in ("train", "test"):
        changed = replace(getattr(tiny, side), values=getattr(tiny, side).values + 1)
        assert not reused(replace(tiny, **{side: changed}), ["biases", Constant(1)])
    assert not reused(tiny, ["biases:reg=9", Constant(2)])
    assert not reused(tiny, ["biases", Constant(1)], seed=1)
    assert not reused(tiny, ["biases", Constant(1)], round=True)
    monkeypatch.setattr(store_module, "__version__", "another")
    assert not reused(tiny, ["biases", Constant(1)])


def test_a_reused_run_takes_todays_names(tiny, tmp_path):
    first = evaluate(tiny, {"old": "biases"}, store=tmp_path).runs[0]
    (run,) = evaluate(replace(tiny, dataset="moved"), {"new": "biases"}, store=tmp_path).runs
    assert (run.dataset, run.label, run.fit_seconds) == ("moved", "new", first.fit_seconds)


def test_a_change_to_the_users_source_or_to_what_it_imports_is_a_new_run(reused, tiny, folder):
    def run_with(module, settings):
        for name, text in (("my_model", module), ("my_settings", settings)):
            (folder / f"{name}.py").write_text(text)
            sys.modules.pop(name, None)
        return reused(tiny, ["my_model.Mine", "my_model.Subclass"])

    assert [run_with(MODULE, "VALUE = 1") for _ in range(2)] == [0, 2]
    assert run_with(MODULE.replace("+ 0", "+ 1"), "VALUE = 1") == 0
    assert run_with(MODULE, "VALUE = 1") == 0
    assert run_with(MODULE, "VALUE = 2") == 1  # the subclass does not use it


HIDDEN = """
from pathlib import Path

SHIFTS = {"all": 0}

class Mine:
    weights = [1]

    def fit(self, train):
        self.value = float(Path("settings.txt").read_text()) * self.weights[0] + SHIFTS["all"]
        return self

    def predict(self, users, items):
        return [self.value] * len(users)
"""


@pytest.mark.parametrize(
    "change",
    [
        lambda module: setattr(module.Mine, "weights", [2]),
        lambda module: module.SHIFTS.update(all=1),
        lambda module: Path("settings.txt").write_text("2"),
    ],
    ids=["class attribute", "global", "settings file"],
)
def test_a_change_that_no_source_file_shows_is_a_new_run(reused, split, folder, caplog, change):
    (folder / "hidden.py").write_text(HIDDEN)
    (folder / "settings.txt").write_text("1")
    assert [reused(split, ["hidden.Mine"]) for _ in range(2)] == [0, 1]
    change(sys.modules["hidden"])
    assert reused(split, ["hidden.Mine"]) == 0
    assert "is run again: its answer on a tiny sample has changed" in caplog.text


def test_an_edit_to_this_package_is_a_new_run(reused, tiny, caplog, monkeypatch, tmp_path):
    (source := tmp_path / "copy" / "__init__.py").parent.mkdir()
    monkeypatch.setattr(
        "recsys_mc.adapters.fingerprints.__file__", str(source.parent / "a" / "b.py")
    )
    counts = []
    for text in ("A = 1", None, "A = 2"):
        if text:
            source.write_text(text)
        counts.append(reused(tiny, ["mean"]))
    assert counts == [0, 1, 0]
    assert "the source of recsys_mc has changed" in caplog.text


def test_lists_are_stored_by_their_question(reused, split):
    asked = [{"top": 5}, {"top": 5}, {"top": 6}, {"top": 5, "relevant": 2}, {}]
    assert [reused(split, ["biases"], **one) for one in asked] == [0, 1, 0, 0, 0]


def test_the_runs_of_another_release_are_kept_and_named(reused, tiny, tmp_path, caplog):
    shutil.copytree(FIXTURE, tmp_path / "store")
    assert reused(tiny, ["mean"]) == 0
    assert "holds runs made by recsys_mc 0.1.0" in caplog.text
    for path in FIXTURE.iterdir():
        assert (tmp_path / "store" / path.name).read_bytes() == path.read_bytes()


def test_the_source_of_a_solvers_parts_counts_too(reused, tiny, folder):
    def run_with(value):
        (folder / "my_part.py").write_text(f"V = {value}\nclass Part:\n  __float__ = lambda _: V")
        sys.modules.pop("my_part", None)
        return reused(tiny, [Returns([import_class("my_part.Part")()] * 3)])

    assert [run_with(value) for value in (1.0, 1.0, 2.0)] == [0, 1, 0]


def test_a_solver_without_a_source_file_is_never_reused(reused, tiny, caplog, monkeypatch):
    from_notebook = type("Mine", (Constant,), {"__module__": "notebook"})
    monkeypatch.setitem(sys.modules, "notebook", SimpleNamespace(Mine=from_notebook))
    assert [reused(tiny, [from_notebook()]) for _ in range(2)] == [0, 0]
    assert "Mine is not stored" in caplog.text


def test_failed_runs_are_retried(tiny, tmp_path):
    solver = Logs(tmp_path / "later" / "log")
    assert evaluate(tiny, [solver], store=tmp_path / "store").failed
    (tmp_path / "later").mkdir()
    assert not evaluate(tiny, [solver], store=tmp_path / "store").failed


def test_predictions_are_stored_only_when_asked_for(reused, tiny, tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    counts = [reused(tiny, ["biases"], predictions=path) for path in (None, first, second, None)]
    assert counts == [0, 0, 1, 1]
    assert first.read_text() == second.read_text()


@pytest.mark.parametrize("damage", [lambda text: text[:99], lambda text: text.replace("0.", "1.")])
def test_a_damaged_entry_is_done_again(reused, tiny, tmp_path, caplog, damage):
    reused(tiny, ["mean"])
    (entry,) = (tmp_path / "store").iterdir()
    entry.write_text(damage(entry.read_text()))
    assert [reused(tiny, ["mean"]) for _ in range(2)] == [0, 1]
    assert "is damaged" in caplog.text


def test_a_newer_entry_is_refused_and_left(reused, tiny, tmp_path):
    reused(tiny, ["mean"])
    (entry,) = (tmp_path / "store").iterdir()
    entry.write_text('{"format": 99}')
    with pytest.raises(DataError, match="has format 99"):
        reused(tiny, ["mean"])
    assert entry.read_text() == '{"format": 99}'


def test_a_store_that_stops_taking_files_costs_no_result(tiny, tmp_path):
    def splits():
        (tmp_path / "store").rmdir()
        yield tiny

    with pytest.warns(RecsysWarning, match="not stored"):
        assert not evaluate(splits(), ["mean"], store=tmp_path / "store").failed


def test_format_1_always_opens(monkeypatch):
    documents = [json.loads(path.read_text()) for path in FIXTURE.iterdir()]
    assert len(documents) == 2
    for document in documents:
        monkeypatch.setattr(store_module, "__version__", document["version"])
        record = Store(FIXTURE).get(CacheKey(document["key"], {}))
        assert Sums.from_record(record["sums"]["user"]).value(Metric("absolute")) == pytest.approx(
            record["mae"]
        )
