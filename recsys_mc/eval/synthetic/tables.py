"""What the study's tables hold: for people as `Table`s, and for programs as a frame."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low

import pandas as pd

from recsys_mc.eval.display.rendering import Table
from recsys_mc.eval.display.wording import figure, spread
from recsys_mc.eval.synthetic.curves import Cell, Point, Sweep, sweeps_of

_RULES = {
    "auto": "each solver's own choice",
    "spectral": "the paper's spectral rule, except for fpca and soft-impute",
    "true": "the true one, except for fpca and soft-impute",
}


def all_tables(cells: Sequence[Cell]) -> list[Table]:
    """Return each sweep's table, and an overview if there are several. The last has the legend."""
    tables = [_sweep_table(sweep) for sweep in sweeps_of(cells)]
    if len(tables) > 1:
        tables.append(_overview(cells))
    if tables:
        tables[-1] = replace(tables[-1], notes=[*tables[-1].notes, *_legend(cells)])
    return tables


def design(cells: Sequence[Cell]) -> str:
    """State the matrices and the seeds."""
    setting = cells[0].setting
    seeds = {run.seed for cell in cells for run in cell.instances}
    plural = "s" * (len(seeds) > 1)
    return (
        f"generated {setting.n} x {setting.n} matrices of rank {setting.true_rank}, "
        f"{len(seeds)} instance{plural}, seed{plural} {spread(seeds)}"
    )


def error_text(value: float) -> str:
    """Show an RMSE, which without noise can be far below the fourth decimal place."""
    return f"{value:.1e}" if 0 < value < 1e-3 else figure(value)


def _sweep_table(sweep: Sweep) -> Table:
    lines = [_line(sweep, cell, point) for cell in sweep.cells for point in cell.points.values()]
    headers = [name for name in lines[0] if any(line[name] for line in lines)]
    notes = []
    for cell in sweep.cells:
        place = f"{sweep.axis} {getattr(cell.setting, sweep.axis):g}"
        for label, point in cell.points.items():
            notes += [f"{label} failed at {place}: {why}" for why in dict.fromkeys(point.errors)]
            if point.runs and point not in cell.complete:
                done = f"{len(point.runs)} of {len(cell.instances)}"
                notes.append(f"{label} finished {done} instances at {place}, so it is not ranked.")
    return Table(
        f"{sweep.title}: {design(sweep.cells)}",
        headers,
        [[line[name] for name in headers] for line in lines],
        notes,
        bold={(i, j) for i, line in enumerate(lines) if line[""] for j in (1, 2)},
        left=("solver", ""),
    )


def _line(sweep: Sweep, cell: Cell, point: Point) -> dict[str, str]:
    interval = f"{error_text(point.low)} to {error_text(point.high)}"
    return {
        "eps" if sweep.axis == "eps" else "SNR": f"{getattr(cell.setting, sweep.axis):g}",
        "solver": point.label,
        "RMSE": _value(point),
        "": _mark(cell, point),
        "95% interval": "" if math.isnan(point.low) else interval,
        "oracle": error_text(cell.oracle),
        "ratio": figure(cell.over_oracle(point), 3),
        "rank": spread(run.rank for run in point.runs),
        "spectral": spread(run.spectral_rank for run in cell.instances),
        "fit s": figure(point.fit_seconds, 2),
    }


def _value(point: Point) -> str:
    return error_text(point.rmse) if point.runs else "failed"


def _mark(cell: Cell, point: Point) -> str:
    return "*" if point in cell.leaders[:1] else "~" * (point in cell.leaders)


def _overview(cells: Sequence[Cell]) -> Table:
    labels = list(dict.fromkeys(label for cell in cells for label in cell.points))
    lines, bold = [], set()
    for i, cell in enumerate(cells):
        line = [cell.name, error_text(cell.oracle)]
        for point in map(cell.points.get, labels):
            if point in cell.leaders:
                bold.add((i, len(line)))
            partial = " (partial)" if point and point.runs and point not in cell.complete else ""
            line.append(f"{_mark(cell, point)} {_value(point)}{partial}".strip() if point else "")
        lines.append(line)
    return Table("RMSE by setting", ["setting", "oracle", *labels], lines, bold=bold)


def _legend(cells: Sequence[Cell]) -> list[str]:
    rule = cells[0].instances[0].rank_rule
    notes = [
        "RMSE is over the whole true matrix. eps: the entries revealed per row, on average.",
        "oracle: the bound for Gaussian noise of the same power. ratio: RMSE over the oracle's.",
        f"rank: {_RULES.get(rule, rule)}, unless a solver's label states it.",
        "spectral: the rank that the paper's rule estimates.",
    ]
    if any(cell.leaders for cell in cells):
        notes.append(
            "* best; ~ not separable from the best (paired by instance, Holm-corrected, 5%)."
            if any(len(cell.instances) > 1 for cell in cells)
            else "* best; with one instance, no difference is tested."
        )
    return notes


def summary_frame(cells: Sequence[Cell]) -> pd.DataFrame:
    return pd.DataFrame([_fields(cell, point) for cell in cells for point in cell.points.values()])


def _fields(cell: Cell, point: Point) -> dict[str, object]:
    ranks = [run.rank for run in point.runs if run.rank is not None]
    return {
        **cell.setting._asdict(),
        "solver": point.label,
        "runs": len(point.runs),
        "rmse": point.rmse,
        "rmse_low": point.low,
        "rmse_high": point.high,
        "oracle_rmse": cell.oracle,
        "best": point in cell.leaders[:1],
        "not_separable": point in cell.leaders[1:],
        "rank": median_low(ranks) if ranks else None,
        "spectral_rank": median_low(run.spectral_rank for run in cell.instances),
        "fit_seconds": point.fit_seconds,
        "error": point.errors[0] if point.errors else None,
    }
