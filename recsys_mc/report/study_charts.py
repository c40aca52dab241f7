"""The curves of the noise study."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from recsys_mc.analysis.sweeps import Sweep
from recsys_mc.report.charts import Chart, Curve, curve_chart, plain_log_scale
from recsys_mc.report.looks import INK, Look

_ORACLE: dict = {"color": INK, "linestyle": ":", "linewidth": 1.5, "marker": "_", "zorder": 3}


def sweep_charts(sweep: Sweep, looks: Mapping[str, Look]) -> list[Chart]:
    """Return the RMSE and the time along the sweep, on the paper's axes."""
    by_eps = sweep.axis == "eps"
    x = [one.first.eps if by_eps else one.first.snr**-0.5 for one in sweep.sections]
    x_label = "eps, entries revealed per row" if by_eps else "1/√SNR; 0 is no noise"
    drawn = (row.label for one in sweep.sections for row in one.rows if row in one.ranked)
    legend = {label: looks[label].line() for label in drawn}

    def series(label: str, name: str) -> np.ndarray:
        """Return a row's attribute along the sweep, with NaN where it missed some instances."""
        found = ((one, one.row(label)) for one in sweep.sections)
        return np.array([getattr(p, name) if p in one.ranked else math.nan for one, p in found])

    def draw_errors(axes: Axes) -> None:
        axes.plot(x, [one.first.oracle_rmse for one in sweep.sections], **_ORACLE)
        for label in legend:
            axes.plot(x, series(label, "value"), clip_on=False, **looks[label].line())
        axes.set_xlabel(x_label)
        _error_scale(axes, math.sqrt(sweep.sections[0].first.true_rank))
        for label in legend:  # after the limits, since few instances give very wide bands
            ends = series(label, "low"), series(label, "high")
            axes.fill_between(x, *ends, color=looks[label].colour, alpha=0.13, linewidth=0)
        _finish(axes, x)

    times = {label: Curve(legend[label], x, series(label, "fit_seconds")) for label in legend}

    def scale_times(axes: Axes) -> None:
        axes.set_yscale("log")
        axes.set_ylim(plain_log_scale(axes.yaxis, [y for one in times.values() for y in one.y]))
        _finish(axes, x)

    errors = (
        "Means over instances, with 95% bands. The oracle is the bound for Gaussian noise of the "
        "same power."
    )
    timing = "Times include the choice of rank, and leave out compiling."
    return [
        Chart("RMSE", errors, draw_errors, {**legend, "oracle bound": _ORACLE}),
        curve_chart("Time", timing, times, (x_label, "seconds per fit (log scale)"), scale_times),
    ]


def _error_scale(axes: Axes, trivial: float) -> None:
    """Use a log scale above the `trivial` RMSE of predicting 0, if some solver is far above it."""
    top = 1.04 * axes.get_ylim()[1]
    axes.set(ylabel="RMSE", ylim=(0, top))
    if top > 2 * trivial:
        doublings = math.log2(top / trivial)
        steps = np.arange(0, doublings, math.ceil(doublings / 4))
        axes.set_yscale("symlog", base=2, linthresh=trivial, linscale=0.75 * doublings)
        axes.set_yticks([0, trivial / 2, *trivial * 2**steps])
        axes.yaxis.set_major_formatter("{x:.3g}")
        axes.minorticks_off()
        axes.set(ylabel=f"RMSE (log scale above {trivial:.3g})", ylim=(0, 1.2 * top))


def _finish(axes: Axes, x: list[float]) -> None:
    axes.locator_params(axis="x", nbins=6)
    if len(x) == 1:
        axes.set_xticks(x)
    axes.grid(True, axis="y")
