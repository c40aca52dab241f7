import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc.report.looks import _COLOURS, looks_of
from recsys_mc.solvers.registry import SOLVERS


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format(examples, suffix, start, tmp_path):
    path = tmp_path / f"plot.{suffix}"
    assert len(examples["several"].plot(path).axes) == 2
    assert path.read_bytes().startswith(start)


def test_the_plot_shows_the_tables_figures(examples):
    (axes,) = examples["one"].plot().axes
    frame = examples["one"].to_frame().sort_values("nmae")
    drawn = {"|": [], "dot": []}
    for line in axes.lines:
        if line.get_marker() != "None":
            drawn["|" if line.get_marker() == "|" else "dot"] += [*line.get_xdata()]
    assert drawn == {"dot": frame.nmae.tolist(), "|": frame.published_nmae.dropna().tolist()}
    ends = [bar.get_segments()[0][:, 0].tolist() for bar in axes.collections]
    assert ends == frame[["nmae_low", "nmae_high"]].to_numpy().tolist()
    assert [text.get_text() for text in axes.texts[::2]] == frame.solver.tolist()


def test_the_studys_curves_are_on_the_papers_axis(examples):
    errors, times = examples["study"].plot().axes
    frame = examples["study"].to_frame().query("solver == 'svd'")
    oracle, svd = errors.lines[:2]
    assert list(svd.get_xdata()) == [0, 0.5, 8]
    assert list(svd.get_ydata()) == frame.rmse.tolist()
    assert list(oracle.get_ydata()) == frame.oracle_rmse.tolist()
    assert list(times.lines[0].get_ydata()) == frame.fit_seconds.tolist()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["awkward", "failed", "study"])
def test_awkward_results_can_be_drawn_later_as_in_jupyter(examples, name):
    assert examples[name].plot()._repr_png_().startswith(b"\x89PNG")


def test_the_users_style_is_neither_used_nor_changed(examples, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = matplotlib.rcParams.copy()
        figure = examples["one"].plot(tmp_path / "plot.png")
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert figure.axes[0].texts[0].get_fontsize() < 12


def test_no_backend_is_chosen(examples, tmp_path):
    examples["one"].save(tmp_path / "r.json")
    code = (
        "import sys; from recsys_mc.eval import load_results; results = load_results('r.json');"
        "assert 'matplotlib' not in sys.modules; results.plot('p.png');"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


@given(st.lists(st.sampled_from([*SOLVERS, "mine", "yours"]), max_size=30))
def test_rows_look_different_and_our_solvers_always_the_same(solvers):
    runs = [SimpleNamespace(label=f"row {i}", solver=name) for i, name in enumerate(solvers)]
    looks = looks_of([SimpleNamespace(rows=runs)])
    assert len({look[:2] for look in looks.values()}) == len(runs)
    if len(runs) <= 11:
        assert len({look.colour for look in looks.values()}) == len(runs)
    # Rankers share the colours of the rating solvers, and the two floors have none of their own.
    for name in set(solvers) & set(_COLOURS):
        run = runs[solvers.index(name)]
        assert looks[run.label] == looks_of([SimpleNamespace(rows=[run])])[run.label]
