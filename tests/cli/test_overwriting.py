"""However an input is named, no output replaces it."""

import py_compile

import pytest

from recsys_mc import ParameterError, evaluate
from recsys_mc.solvers import Mean

SOLVER = """
class Mine:
    def fit(self, train):
        self.mean = 3.0

    def predict(self, users, items):
        return [self.mean] * len(users)
"""


@pytest.fixture
def files(folder, ratings, monkeypatch):
    """Fill the folder, which is also the home folder, and return a function that reads it all."""
    monkeypatch.setenv("HOME", str(folder))
    for name in ("data", "parts"):
        (folder / name).mkdir()
    for name in ("data/ratings.csv", "parts/train.csv", "new.csv"):
        ratings.to_frame().to_csv(folder / name, index=False)
    (folder / "link.csv").symlink_to("new.csv")
    (folder / "names.csv").write_text("item,title\n1,One\n2,Two\n")
    (folder / "mine.py").write_text(SOLVER)
    py_compile.compile(folder / "mine.py")
    Mean().fit(ratings).save(folder / "m.npz")
    return lambda: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "fit data --solver mean -o data/ratings.csv",
        "file data --solvers mean --predictions data/ratings.csv",
        "file new.csv --solvers mean --report link.csv",
        "file link.csv --solvers mean --report new.csv",
        "file new.csv --solvers mean --item-features=~/names.csv --predictions names.csv",
        "file new.csv --solvers mine.Mine --predictions mine.py",
        "file new.csv --solvers mean --item-names names.csv --predictions names.csv",
        "file new.csv --test parts --solvers mean --report parts/train.csv",
        "split parts -o parts --force",
        "score data new.csv --report data/ratings.csv",
        "recommend m.npz --new=~/new.csv -o new.csv",
        "recommend m.npz --item-names=~/names.csv -o names.csv",
        "recommend m.npz -o m.npz",
        "predict m.npz data -o data/ratings.csv",
    ],
)
def test_an_output_that_is_read_is_refused(cli, files, command):
    before = files()
    done = cli(command)
    assert done.status == 2 and "would replace a file that this command reads" in done.err
    assert files() == before


def test_evaluate_spares_its_inputs_too(files, split):
    before = files()
    with pytest.raises(ParameterError, match="would replace"):
        evaluate(split, "mean", top=3, examples=1, item_names="names.csv", predictions="names.csv")
    assert files() == before


def test_an_earlier_output_is_replaced_and_can_then_be_read(cli, files):
    for _ in range(2):
        assert cli("fit data --solver mean -o m.npz").status == 0
    assert cli("recommend m.npz -o new.csv").status == 0
