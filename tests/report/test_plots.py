import subprocess
import sys
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recsys_mc import ParameterError, evaluate
from recsys_mc.report.looks import _COLOURS, looks_of
from recsys_mc.solvers import Range, Tuned
from recsys_mc.solvers.registry import SOLVERS
from tests.stand_ins import Constant


@pytest.mark.parametrize(
    ("suffix", "start"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_format(examples, suffix, start, tmp_path):
    path = tmp_path / f"plot.{suffix}"
    name, panels = ("several", 2) if suffix == "svg" else ("one", 1)
    assert len(examples[name].plot(path).axes) == panels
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


def test_rows_of_one_class_make_a_curve_against_a_parameter(split):
    solvers = ["svd:rank=4", "svd:rank=1", "svd:rank=1,center=mean", "svd:rank=2,center=mean"]
    results = evaluate(split, [*solvers, "mean", Constant(2), Constant(1)])
    figure, frame = results.plot(x="rank"), results.to_frame()
    (axes,), legend = figure.axes, figure.subfigs[0].legends[0]
    assert [one.get_text() for one in legend.texts] == ["svd:center=none", "svd:center=mean"]
    assert [list(line.get_xdata()) for line in axes.lines] == [[1, 4], [1, 2]]
    assert list(axes.lines[0].get_ydata()) == frame.nmae[[1, 0]].tolist()
    bars = [one[:, 1].tolist() for one in axes.collections[1].get_segments()]
    assert bars == frame.loc[[1, 0], ["nmae_low", "nmae_high"]].to_numpy().tolist()
    assert list(results.plot(x="value").axes[0].lines[0].get_ydata()) == frame.nmae[[6, 5]].tolist()
    names = [one.get_text() for one in results.plot(x="center").axes[0].get_xticklabels()]
    assert names == ["none", "mean"]
    for x, message in [("rnak", "Did you mean 'rank'"), ("seed", "two values of seed")]:
        with pytest.raises(ParameterError, match=message):
            results.plot(x=x)


@pytest.mark.filterwarnings("ignore:.*edge of its range")
def test_trials_make_a_curve_with_intervals_over_the_runs(splits):
    results = evaluate(splits, [Tuned(Constant(), value=[-5, 1, 5])])
    (axes,) = results.plot(x="value").axes
    scores = results.to_frame("trial").groupby("value")["score"]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), scores.mean())
    expected = stats.t.interval(0.95, len(splits) - 1, scores.mean(), scores.sem())
    bars = [one[:, 1] for one in axes.collections[0].get_segments()]
    np.testing.assert_allclose(bars, np.transpose(expected))
    results = evaluate(splits[0], [Tuned(Constant(), value=Range(-5.0, 5.0))], trials=12)
    (axes,) = results.plot(x="value").axes
    trials = results.to_frame("trial")[["value", "score"]]
    np.testing.assert_allclose(axes.collections[1].get_offsets(), trials)
    assert min(axes.lines[0].get_ydata()) == trials["score"].min()
    assert "had up to 12 trials" in results.table("booktabs")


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
