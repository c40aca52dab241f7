"""The noise study's tables: the usual rows, gathered by sweep and set beside the oracle."""

from collections.abc import Sequence

from recsys_mc.analysis.summary import Row, Section
from recsys_mc.analysis.sweeps import Sweep, over_oracle, sweeps_of
from recsys_mc.report.rendering import Table
from recsys_mc.report.tables import first_cells, mark_notes, overview
from recsys_mc.report.wording import figure, fixed, gain
from recsys_mc.tasks.runs import spread

_RULES = {
    "auto": "each solver's own choice",
    "spectral": "the paper's spectral rule, except for fpca and soft-impute",
    "true": "the true one, except for fpca and soft-impute",
}


def all_tables(sections: Sequence[Section]) -> list[Table]:
    """Return each sweep's table, and an overview if there are several. The last has the legend."""
    tables = [_sweep_table(sweep) for sweep in sweeps_of(sections)]
    if len(tables) > 1:
        names = [
            {"setting": s.dataset, "oracle": figure(s.first.oracle_rmse, s.digits)}
            for s in sections
        ]
        tables.append(overview("RMSE by setting", sections, names))
    return [*tables[:-1], tables[-1].with_notes(_legend(sections))] if tables else []


def design(sections: Sequence[Section]) -> str:
    """State the matrices and the seeds."""
    seeds = {run.seed for section in sections for run in section.splits}
    s = "s" * (len(seeds) > 1)
    return f"generated {sections[0].protocol}, {len(seeds)} instance{s}, seed{s} {spread(seeds)}"


def _sweep_table(sweep: Sweep) -> Table:
    lines = [_line(sweep, section, row) for section in sweep.sections for row in section.rows]
    notes = []
    for section in sweep.sections:
        place = f"{sweep.axis} {getattr(section.first, sweep.axis):g}"
        for row in section.rows:
            notes += [f"{row.label} failed at {place}: {why}" for why in dict.fromkeys(row.errors)]
            if section.is_partial(row):
                done = f"{len(row.runs)} of {len(section.splits)} instances"
                notes.append(f"{row.label} finished {done} at {place}, so it is not ranked.")
    bold = {(i, j) for i, line in enumerate(lines) if line[""] for j in (1, 2)}
    title = f"{sweep.title}: {design(sweep.sections)}"
    return Table.of(title, lines, notes=notes, bold=bold, left=("solver", ""))


def _line(sweep: Sweep, section: Section, row: Row) -> dict[str, str]:
    return {
        "eps" if sweep.axis == "eps" else "SNR": f"{getattr(section.first, sweep.axis):g}",
        **first_cells(section, row),
        "gain": gain(section, section.metric) if row is section.versus else "",
        "oracle": figure(section.first.oracle_rmse, section.digits),
        "ratio": fixed(over_oracle(section, row), 3),
        "rank": spread(run.rank for run in row.runs),
        "spectral": spread(run.spectral_rank for run in section.splits),
        "fit s": fixed(row.fit_seconds, 2),
    }


def _legend(sections: Sequence[Section]) -> list[str]:
    rule = sections[0].first.rank_rule
    notes = [
        "RMSE is over the whole true matrix. eps: the entries revealed per row, on average.",
        "oracle: the bound for Gaussian noise of the same power. ratio: RMSE over the oracle's.",
        f"rank: {_RULES.get(rule, rule)}, unless a solver's label states it.",
        "spectral: the rank that the paper's rule estimates.",
    ]
    if any(len(section.splits) > 1 for section in sections):
        return notes + mark_notes(sections, "instance")
    untested = "* best; with one instance, no difference is tested."
    return notes + [untested] * any(section.best for section in sections)
