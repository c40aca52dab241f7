"""From the settings and a source of data to an evaluation: loading, filtering and splitting.

Nothing is read until the evaluation runs, so a mistake in any option shows first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from recsys_mc import datasets
from recsys_mc._choices import FILE_PROTOCOL, FOLDS, PAPER_SOLVERS, SplitOptions
from recsys_mc._files import PathLike
from recsys_mc._options import flag_of
from recsys_mc.analysis.published import JESTER_USERS
from recsys_mc.data.features import features_for
from recsys_mc.data.pairs import as_merged
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.steps import Minimums
from recsys_mc.datasets.catalog import PUBLISHED, find_dataset
from recsys_mc.datasets.coat import load_propensities, names_coat
from recsys_mc.errors import ParameterError, inform
from recsys_mc.eval.evaluation import Evaluation
from recsys_mc.eval.settings import Settings
from recsys_mc.io import read_file, read_frame, read_split
from recsys_mc.io.options import ReadOptions
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.protocols import parse_protocol
from recsys_mc.splitting.split import Split, with_features_of
from recsys_mc.splitting.temporal import Backtest
from recsys_mc.tasks.options import Scoring, refuse_only_repeats

Data = TypeVar("Data", Ratings, Split)

_FEW_PAIRS = 1000  # so few that the minimum counts might remove them all


def protocol_of(options: SplitOptions, usual: str = FILE_PROTOCOL) -> Protocol:
    text = usual if options.split is None else options.split
    minimums = Minimums(options.min_user_ratings or 1, options.min_item_ratings or 1)
    return replace(parse_protocol(text, options.given, options.given_items), minimums=minimums)


def binarized(data: Data, settings: Settings, in_time: bool = False) -> Data:
    """Apply --binarize. Unless the data will be split `in_time`, a pair has one merged rating."""
    if (threshold := settings.data.binarize) is None:
        return data
    if settings.scoring.relevant is not None:
        raise ParameterError(
            "After --binarize, every test interaction is a hit. Leave out --relevant."
        )
    if isinstance(data, Ratings):
        ratings = data if in_time else as_merged(data)
        return ratings.binarize(threshold)  # type: ignore[return-value]
    sides = (binarized(side, settings) for side in (data.train, data.test))
    return replace(Split.from_ratings(*sides, fold=data.fold), protocol=data.protocol)


def with_features(data: Data, settings: Settings) -> Data:
    """Attach the files of features that the settings name, each in place of its side's own."""
    ratings = data.train if isinstance(data, Split) else data
    tables = {}
    for side, ids in (("user", ratings.users), ("item", ratings.items)):
        if (path := getattr(settings.data, f"{side}_features")) is not None:
            frame = read_frame(path, encoding=settings.reading.encoding)
            tables[side] = features_for(frame, ids, side, Path(path).name, indexed=False)
    if not tables:
        return data
    ratings = ratings.with_features(tables.get("user"), tables.get("item"))
    return with_features_of(data, ratings) if isinstance(data, Split) else ratings  # type: ignore[return-value]


def reading_of(settings: Settings, timestamps: str) -> ReadOptions:
    """Return the options of reading, with what the evaluation needs of the file."""
    revenue = any(name.startswith("revenue") for name in Scoring(settings.scoring).names)
    if timestamps == "interactions" and settings.data.binarize is not None:
        timestamps = "auto"
    return replace(settings.reading, timestamps=timestamps, prices=revenue)


def read_sides(train: PathLike, test: PathLike, settings: Settings, timestamps: str) -> Split:
    repeats = settings.scoring.include_seen and settings.reading.overlap == "error"
    overlap = "repeat" if repeats else None
    return read_split(train, test, reading_of(settings, timestamps), overlap=overlap)  # type: ignore[arg-type]


def read_one(
    path: PathLike, settings: Settings, timestamps: str, uses_time: bool = False
) -> Ratings:
    if settings.reading.overlap != "error":
        raise ParameterError("--overlap needs a training file and a test file. Leave it out.")
    return read_file(path, reading_of(settings, timestamps), uses_time=uses_time)


def on_file(path: PathLike, settings: Settings) -> Evaluation:
    """Evaluate on the user's file, which is split unless the settings name a test file."""
    # Rankers can use times, but predicted ratings need none unless asked.
    times = "auto" if Scoring(settings.scoring).wants_lists else "interactions"
    times = "require" if settings.scoring.dates else times
    if (test := settings.data.test) is not None:
        return _on_fixed([partial(read_sides, path, test, settings, times)], "--test", settings)
    protocol = protocol_of(settings.splitting)
    times = "require" if protocol.uses_time else times
    return on_ratings(lambda _: read_one(path, settings, times), protocol, settings)


def on_catalog(name: str, settings: Settings) -> Evaluation:
    """Evaluate on a public data set, by its usual protocol unless the settings name another."""
    dataset, data, where = find_dataset(name), settings.data, asdict(settings.downloading)
    if data.fold is not None and name != "ml-100k":
        raise ParameterError("Only MovieLens 100K has folds. Use --split for the other data sets.")
    if settings.scoring.examples and settings.scoring.item_names is None and dataset.titles:
        titles = datasets.load_titles(name, **where)
        settings = replace(settings, scoring=replace(settings.scoring, item_names=titles))
    if name == "coat":
        settings = _for_coat(settings)
    if data.fold is not None:
        load_fold = partial(datasets.load_movielens, features=data.features, **where)
        folds = FOLDS if data.fold == "all" else [data.fold]
        return _on_fixed([partial(load_fold, fold) for fold in folds], "--fold", settings)
    if dataset.protocol == PUBLISHED and settings.splitting.split is None:
        load_split = partial(datasets.load_split, name, features=data.features, **where)
        return _on_fixed([load_split], "Without --split, the published split", settings)

    def load(seed: int) -> Ratings:
        if name == "jester" and not data.features:
            return datasets.load_jester(data.users, parts=data.parts, seed=seed, **where)
        return datasets.load_dataset(name, features=data.features, **where)

    protocol = protocol_of(settings.splitting, dataset.protocol)
    return on_ratings(load, protocol, settings, redraw=data.users is not None)


def _for_coat(settings: Settings) -> Settings:
    """Coat's own test needs no weights, and a split of its chosen ratings does."""
    given, is_split = settings.scoring.propensities, settings.splitting.split is not None
    if given is None and is_split:
        inform("--split divides the ratings that users chose. --propensities coat weighs them.")
    if not names_coat(given):
        return settings
    if not is_split:
        raise ParameterError(
            "Coat's propensities are of the ratings that users chose, and its own test is of coats "
            "shown at random. Add --split random:0.2, or leave out --propensities."
        )
    chances = load_propensities(**asdict(settings.downloading))
    return replace(settings, scoring=replace(settings.scoring, propensities=chances))


def on_paper_data(settings: Settings) -> Evaluation:
    """Evaluate on the rows of the 2009 table: three samples of Jester, and MovieLens 100K."""
    where, seeds = asdict(settings.downloading), settings.seeds
    if settings.running.solvers is None and not Scoring(settings.scoring).wants_lists:
        settings = replace(settings, running=replace(settings.running, solvers=PAPER_SOLVERS))

    def draw(users: int, seed: int) -> Ratings:
        return datasets.load_jester(users, seed=seed, **where)

    def splits() -> Iterator[Split]:
        # Loaded first, so that a failed download does not come after all of Jester's runs.
        movielens = datasets.load_movielens("u1", **where)
        protocol = parse_protocol(find_dataset("jester").protocol)
        for users in JESTER_USERS:
            yield from protocol.repeat(partial(draw, users), seeds, redraw=True)
        yield from [movielens] * len(seeds)

    return Evaluation(splits(), settings, len(seeds) * (len(JESTER_USERS) + 1))


def on_ratings(
    load: Callable[[int], Ratings], protocol: Protocol, settings: Settings, *, redraw: bool = False
) -> Evaluation:
    """Evaluate on each repeat's splits of ``load(seed)``, which is called once unless `redraw`."""
    scoring = settings.scoring
    uses_times = protocol.uses_time or scoring.dates or Scoring(scoring).wants_lists

    def prepared(seed: int) -> Ratings:
        ratings = binarized(load(seed), settings, protocol.uses_time)
        if not (uses_times or ratings.implicit):  # timestamps are a third of the memory
            ratings = replace(ratings, timestamps=None)
        # Making the windows twice takes time, so it is done only where one may lack new pairs.
        windows = isinstance(protocol, Backtest) and ratings.implicit and not scoring.include_seen
        if windows and protocol.fewest_new_pairs(ratings) < _FEW_PAIRS:  # type: ignore[attr-defined]
            for split in protocol.repeat(lambda _: ratings, range(1)):
                refuse_only_repeats(split)
        return with_features(ratings, settings)

    splits = protocol.repeat(prepared, settings.seeds, redraw=redraw)
    return Evaluation(splits, settings, len(settings.seeds) * protocol.folds, redraw)


def _on_fixed(loads: Sequence[Callable[[], Split]], why: str, settings: Settings) -> Evaluation:
    """Evaluate on fixed splits. In their repeats, only the solvers' seeds differ."""
    for name in settings.splitting.changed():
        if name != "repeats":
            raise ParameterError(
                f"{why} fixes both sides of the split, so it excludes {flag_of(name)}. "
                "Leave one of them out."
            )

    def splits() -> Iterator[Split]:
        loaded = [with_features(binarized(load(), settings), settings) for load in loads]
        for _ in settings.seeds:
            yield from loaded

    return Evaluation(splits(), settings, len(settings.seeds) * len(loads))
