"""`run_study`: every solver on random instances of every setting."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from recsys_mc._checks import as_list, check_choice, check_integer, check_repeats
from recsys_mc._choices import RunOptions
from recsys_mc._documents import Record
from recsys_mc._files import PathLike
from recsys_mc._options import warn_unused
from recsys_mc.adapters.base import Adapter
from recsys_mc.adapters.choosing import adapt_solvers
from recsys_mc.adapters.fingerprints import describe_environment
from recsys_mc.adapters.native import refuse_rankers
from recsys_mc.analysis.records import read_run
from recsys_mc.datasets.planted import NOISES, Planted, check_setting, generate_planted
from recsys_mc.errors import ParameterError
from recsys_mc.eval.results import Study
from recsys_mc.runner.grid import Grid, run_grid
from recsys_mc.runner.jobs import Job
from recsys_mc.solvers import FPCA, Solver, Tuned
from recsys_mc.solvers.completion.spectral import spectral_rank
from recsys_mc.solvers.registry import parse_parameters
from recsys_mc.tasks.recovery import RecoveryTask, place_of

_SOLVERS = ("svd", "optspace", "incremental-optspace", "fpca", "admira")
_FOR_OUTLIERS = "als:loss=huber"
_EPS = (40, 80, 160, 400)  # and then n, the whole matrix
# The paper discusses the whole matrix for Gaussian noise only. With quantisation at eps 400,
# validation climbs to ranks near 20, which alone would take a quarter of the time.
_EPS_POINTS = {"gaussian": 5, "quantisation": 3}
_SNR = 4
# Without noise the two models give the same instances, so only the first has that setting.
_SNR_SWEEPS = {"gaussian": (math.inf, 16, 4, 1, 0.25), "outliers": (16, 4, 1, 0.25)}


class Setting(NamedTuple):
    noise: str
    eps: float
    snr: float
    n: int
    true_rank: int


def run_study(
    noise: str | Iterable[str] = "gaussian",
    solvers: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    eps: float | Iterable[float] | None = None,
    snr: float | Iterable[float] | None = None,
    n: int = 500,
    true_rank: int = 4,
    rank: str = "auto",
    repeats: int = 10,
    seed: int = 0,
    jobs: int = 1,
    scheduler: Any = None,
    store: PathLike | None = None,
    progress: bool = True,
) -> Study:
    """Recover random low-rank matrices from noisy entries, at each `noise`, `eps` and `snr`.

    Parameters
    ----------
    noise
        One or several of `generate_planted`'s noise models, or "all" for the paper's sweeps.
    solvers
        As for `evaluate`. By default svd, optspace, incremental-optspace, fpca and admira, and
        with outliers also als:loss=huber.
    eps
        Entries revealed per row. By default 40, 80, 160, 400 and `n`; or 40 if `snr` is swept.
    snr
        Signal-to-noise ratios, with ``math.inf`` for no noise. By default 4.
    n, true_rank
        The matrix's side and rank.
    rank
        For solvers that are given none: "auto" leaves their own choice, "spectral" applies the
        paper's rule, and "true" gives `true_rank`. fpca and soft-impute are never given a rank.
    repeats, seed
        Instance k of each setting, and its solvers, use `seed` + k.
    jobs, scheduler, store, progress
        As for `evaluate`.

    Returns
    -------
    Study
        One run for each instance and solver. Print it for the tables.

    Raises
    ------
    ParameterError
        If a setting or a solver makes no sense, or a solver is a ranker.

    Examples
    --------
    >>> study = run_study("gaussian", ["svd"], eps=[30, 60], n=60, rank="true", repeats=2)
    >>> study.to_frame()[["eps", "solver", "rank", "oracle_rmse"]].round(2)
        eps solver  rank  oracle_rmse
    0  30.0    svd     4         0.51
    1  60.0    svd     4         0.36
    """
    running = RunOptions.pick(locals())
    check_choice("rank rule", rank, ("auto", "spectral", "true"))
    check_repeats("repeats", repeats)
    check_integer("seed", seed, minimum=0)
    settings = plan(noise, eps, snr, n, true_rank)
    usual = _entrants(_SOLVERS if solvers is None else solvers)
    extra = _entrants([_FOR_OUTLIERS]) if solvers is None else []
    entrants = {one: usual + extra if one.noise == "outliers" else usual for one in settings}
    if rank != "auto" and not any(one.takes_rank() for one in usual):
        warn_unused("on these solvers, which take no rank or have their own", "rank")
    total = repeats * sum(map(len, entrants.values()))
    return run_grid(_grid(entrants, range(seed, seed + repeats), rank), running, total, _study)


def plan(noise: Any, eps: Any, snr: Any, n: int, true_rank: int) -> list[Setting]:
    """Return each setting once, checked before any work starts."""
    check_integer("n", n)
    usual_eps = [*(value for value in _EPS if value < n), n]
    noises = _listed("noise", noise)
    wanted: list[tuple] = []
    if noises == ["all"]:
        if eps is not None or snr is not None:
            raise ParameterError("The paper's sweeps fix eps and snr. Name a noise model instead.")
        for one in NOISES:
            sweep = usual_eps[: _EPS_POINTS.get(one, len(_EPS))]
            wanted += product([one], sweep, [_SNR])
            wanted += product([one], sweep[:1], _SNR_SWEEPS.get(one, ()))
    else:
        ratios = _listed("snr", _SNR if snr is None else snr)
        if eps is None:
            eps = usual_eps[:1] if len(ratios) > 1 else usual_eps
        wanted += product(noises, _listed("eps", eps), ratios)
    checked = (
        Setting(check_setting(name, e, s, n, true_rank), float(e), float(s), int(n), int(true_rank))
        for name, e, s in wanted
    )
    return list(dict.fromkeys(checked))


def _listed(name: str, given: Any) -> list[Any]:
    if not (values := as_list(given)):
        raise ParameterError(f"Give at least one value of {name}.")
    return values


@dataclass(frozen=True)
class Entrant:
    """An adapter, and whether the user stated its rank, which the study then leaves alone."""

    adapter: Adapter
    has_rank: bool

    def takes_rank(self) -> bool:
        solver: Any = getattr(self.adapter, "solver", None)
        solver = solver.solver if isinstance(solver, Tuned) else solver
        ranked = isinstance(solver, Solver) and "rank" in solver.params
        return ranked and not (self.has_rank or isinstance(solver, FPCA))

    def for_instance(self, planted: Planted, facts: Record) -> Adapter:
        """Tell one of our solvers what the paper tells it: σ, and the rank if the rule says so."""
        adapter: Any = self.adapter
        if not hasattr(adapter, "solver"):
            return adapter
        solver = adapter.solver.with_defaults(validation_metric="rmse", sigma=planted.sigma)
        return replace(adapter, solver=solver if self.has_rank else _ranked(solver, facts))


def _ranked(solver: Solver, facts: Record) -> Solver:
    if isinstance(solver, Tuned):
        own: Record = {"validation_metric": solver.validation_metric, "seed": solver.seed}
        own.update(solver.grid)
        return Tuned(_ranked(solver.solver, facts), **own)
    rule = facts["rank_rule"]
    # For the nuclear-norm solvers `rank` is only a limit, and the paper sets none.
    if rule == "auto" or "rank" not in solver.params or isinstance(solver, FPCA):
        return solver
    # A solver that can apply the rule does so itself, so that its time includes the estimate.
    itself = rule == "spectral" and solver.params["rank"] == "auto"
    setting: Record = {"rank": rule if itself else facts[f"{rule}_rank"]}
    return replace(solver, **setting)


def _entrants(solvers: Any) -> list[Entrant]:
    named = isinstance(solvers, Mapping)
    given = _listed("solvers", solvers.values() if named else solvers)
    entrants = []
    for one, adapter in zip(given, adapt_solvers(solvers if named else given), strict=True):
        label = getattr(one, "label", one)
        settings = label.partition(":")[2] if isinstance(label, str) else ""
        has_rank = hasattr(adapter, "solver") and "rank" in parse_parameters(settings)
        if has_rank and not named and "rank=" not in adapter.label:
            adapter = replace(adapter, label=label)  # a label omits a rank that is the default
        entrants.append(Entrant(adapter, has_rank))
    if tuned := [one.adapter.label for one in entrants if getattr(one.adapter, "space", None)]:
        raise ParameterError(
            f"{tuned[0]}: a study can tune only our own solvers. Give each parameter one value."
        )
    refuse_rankers([one.adapter for one in entrants])
    return entrants


def _grid(entrants: Mapping[Setting, list[Entrant]], seeds: range, rank_rule: str) -> Grid:
    for setting, seed in product(entrants, seeds):
        noise, eps, snr, n, true_rank = setting
        planted = generate_planted(noise, eps=eps, snr=snr, n=n, rank=true_rank, seed=seed)
        facts = {
            **setting._asdict(),
            "seed": seed,
            "fingerprint": planted.ratings.fingerprint,
            "rank_rule": rank_rule,
            "spectral_rank": spectral_rank(planted.ratings),
            "oracle_rmse": planted.oracle_rmse,
        }
        adapters = (entrant.for_instance(planted, facts) for entrant in entrants[setting])
        yield planted, [Job(one, RecoveryTask(), facts | place_of(facts)) for one in adapters]


def _study(records: list[Record]) -> Study:
    return Study(map(read_run, records), describe_environment())
