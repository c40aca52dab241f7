"""Working with another program: writing a split for it to read, and scoring its answers."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike, make_folder, replacing
from recsys_mc._options import warn_unused
from recsys_mc.adapters.choosing import distinct
from recsys_mc.adapters.fingerprints import describe_environment
from recsys_mc.data.kinds import all_events, only_target
from recsys_mc.data.pairs import as_merged, count_events, events_by_pair, take
from recsys_mc.data.ratings import Ratings, frame_of
from recsys_mc.errors import DataError, ParameterError, inform, warn
from recsys_mc.eval.evaluation import results_of
from recsys_mc.eval.examples import Examples
from recsys_mc.eval.loading import (
    binarized,
    protocol_of,
    read_one,
    read_sides,
    reading_of,
    with_features,
)
from recsys_mc.eval.overwriting import check_outputs
from recsys_mc.eval.results import Results
from recsys_mc.eval.rule_files import with_rules
from recsys_mc.eval.settings import Settings
from recsys_mc.eval.unused import warn_of_features
from recsys_mc.io import read_more
from recsys_mc.io.parsing import SEQUENCE_COLUMN
from recsys_mc.report.csv_files import looks_like_formula, unescaped, write_csv, write_predictions
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.split import Split, held_out_events, seen_ratings, with_given
from recsys_mc.tasks.options import Scoring
from recsys_mc.tasks.split_data import SplitData


def score_files(
    test: PathLike,
    answers: Sequence[str],
    train: PathLike | None,
    given: PathLike | None,
    settings: Settings,
) -> Results:
    """Score each file of predictions, or of lists, as a row of one table."""
    by, reading = settings.output.by, settings.reading
    scoring, examples = Scoring(with_rules(settings).scoring, by), Examples(settings)
    if train is None and by not in (None, "rating") and ":" not in str(by):
        raise ParameterError(f"--by {by} needs the training ratings. Give them with --train.")
    data = _read_data(train, given, test, settings)
    users, items = data.test.users, data.test.items
    place = {"dataset": data.test.name, "protocol": "given", "fold": None, "seed": None}
    task, facts = scoring.task_for(data, place | data.describe())
    examples.read_titles(items)
    records = []
    for name, path in zip(short_names(answers), answers, strict=True):
        frame = unescaped(task.read(path, sep=reading.sep, encoding=reading.encoding), users, items)
        measured = task.score(data, task.from_frame(frame, data, name))
        if measured.get("clipped"):
            clipped, scale = f"{measured['clipped']:,}", data.test.scale
            inform(f"{name}: clipped {clipped} prediction(s) to the scale, {scale}.")
        run = {"solver": name, "label": name, "error": None}
        records.append(facts | task.describe() | run | measured)
    if settings.scoring.predictions is not None:
        write_predictions(settings.scoring.predictions, records)
    hashes = {"train": data.train and data.train.fingerprint, "test": data.test.fingerprint}
    environment = {**describe_environment(), "data": [place | hashes]}
    results = results_of(records, environment, examples)
    warn_of_features(results.runs, settings, "without --by user:COLUMN, item:COLUMN or diversity")
    return results


def _read_data(
    train: PathLike | None, given: PathLike | None, test: PathLike, settings: Settings
) -> SplitData:
    include_seen = settings.scoring.include_seen
    if train is None:
        if given is not None:
            raise ParameterError("--given adds to the training ratings. Give those with --train.")
        ratings = with_features(
            binarized(read_one(test, settings, "interactions"), settings), settings
        )
        return SplitData(None, ratings, include_seen=include_seen)
    rated = read_sides(train, test, settings, "interactions")
    split = binarized(rated, settings)
    if given is not None:
        reading = replace(reading_of(settings, "interactions"), implicit=rated.train.implicit)
        events = read_more(given, reading, time_kind=split.train.time_kind)
        split = with_given(split, binarized(events, settings))
    return SplitData.of(with_features(split, settings), include_seen)


def short_names(paths: Sequence[str]) -> list[str]:
    """Name each file by itself, or with its folder if two have the same name."""
    names = [Path(path).name for path in paths]
    if len(set(names)) < len(names):
        names = ["/".join(Path(path).parts[-2:]) for path in paths]
    return distinct(names)


def split_file(path: PathLike, folder: PathLike, force: bool, settings: Settings) -> Iterator[str]:
    """Write each split of a file into the folder, and yield lines that say what was written."""
    protocol, include_seen = protocol_of(settings.splitting), settings.scoring.include_seen
    plan = _plan_files(Path(folder), protocol, force)
    check_outputs({str(one): one for paths in plan for one in paths.values()}, [path])
    times = "require" if protocol.uses_time else "auto"
    splits = protocol.repeat(
        lambda _: binarized(read_one(path, settings, times), settings, protocol.uses_time),
        settings.seeds,
    )
    for split, paths in zip(splits, plan, strict=True):
        for file, side in _write_sides(split, paths, include_seen).items():
            size = count_events(as_merged(side))
            events = f" in {size:,} events" if size > len(side) else ""
            if side.other_events:
                events += f", and {len(side.other_events):,} events of other kinds"
            yield f"{file}: {len(side):,} {'interactions' if side.implicit else 'ratings'}{events}"
        if split.seed is None and settings.running.seed:
            warn_unused(f"under {split.protocol}, which draws nothing", "seed")
        if include_seen and not (split.repeated or (split.test.implicit and protocol.uses_time)):
            warn_unused("unless a log of interactions is split in time", "include_seen")
        if split.repeated is not None and not include_seen:
            repeats = count_events(split.repeated)
            yield (
                f"{repeats / (repeats + count_events(split.test)):.0%} of the held-out events are "
                "repeats, and were left out. --include-seen keeps them."
            )


def _plan_files(folder: Path, protocol: Protocol, force: bool) -> list[dict[str, Path]]:
    """Return each fold's paths by side, in folders that are made if need be."""
    homes = [folder / f"fold-{n + 1}" for n in range(protocol.folds)]
    sides = ("train", "given", "test") if protocol.gives_after_cut else ("train", "test")
    plan = [
        {side: home / f"{side}.csv" for side in sides}
        for home in (homes if len(homes) > 1 else [folder])
    ]
    for path in (path for paths in plan for path in paths.values()):
        if path.exists() and not force:
            raise DataError(f"{path} exists. Choose another folder with -o, or add --force.")
        make_folder(path.parent)
    return plan


def _write_sides(split: Split, paths: dict[str, Path], include_seen: bool) -> dict[Path, Ratings]:
    """Write the sides with their ids exactly as they are, and return what each file holds.

    What new users give is in the training file. Events after a cut must not be trained on, so they
    have a file of their own. With `include_seen`, the test file holds the repeats too.
    """
    ids = (one for index in (split.train.users, split.train.items) for one in index)
    if (risky := next(filter(looks_like_formula, ids), None)) is not None:
        warn(
            f"The id {risky!r} looks like a formula, and is written as it is. "
            "Do not open these files in a spreadsheet."
        )
    sides = {
        "train": split.train if "given" in paths else seen_ratings(split),
        "given": split.given or take(only_target(split.train), np.arange(0)),
        "test": held_out_events(split) if include_seen else split.test,
    }
    if not sides["test"]:
        raise DataError(
            f"Under {split.protocol}, every held-out event repeats a pair that the model is shown. "
            "Add --include-seen to test on those."
        )
    # None is renamed until all are written, so that a full disk leaves no mismatched files.
    with ExitStack() as stack:
        for side, path in paths.items():
            write_csv(_rows(sides[side]), stack.enter_context(replacing(path)))
    return {path: sides[side] for side, path in paths.items()}


def _rows(side: Ratings) -> pd.DataFrame:
    """Return a row for each event, under a header that reads back with no option."""
    events = all_events(side) if side.target else events_by_pair(as_merged(side))
    frame = frame_of(side, events, "interactions" if side.implicit else "rating")
    if side.time_kind == "positions" and "timestamp" in frame:
        frame[SEQUENCE_COLUMN] = frame["timestamp"]
    return frame
