"""Writing a split for another program to read."""

import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike, make_folder, replacing
from recsys_mc.data.ratings import Ratings, event_rows, take
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.report.csv_files import looks_like_formula, write_csv
from recsys_mc.splitting.base import Protocol
from recsys_mc.splitting.split import Split, held_out_events, seen_ratings

SplitPaths = dict[str, Path]  # by side: "train", "test" and perhaps "given"


def plan_split_files(folder: PathLike, protocol: Protocol, *, replace: bool) -> list[SplitPaths]:
    """Return each fold's paths, in folders that are made if need be."""
    homes = [Path(folder) / f"fold-{n + 1}" for n in range(protocol.folds)]
    sides = ("train", "given", "test") if protocol.gives_after_cut else ("train", "test")
    plan = [
        {side: home / f"{side}.csv" for side in sides}
        for home in (homes if len(homes) > 1 else [Path(folder)])
    ]
    for path in (path for paths in plan for path in paths.values()):
        if path.exists() and not replace:
            raise DataError(f"{path} exists. Choose another folder with -o, or add --force.")
        make_folder(path.parent)
    return plan


def write_split_files(split: Split, paths: SplitPaths, include_seen: bool) -> dict[Path, Ratings]:
    """Write the sides with their ids exactly as they are, and return what each file holds.

    What new users give is in the training file. Events after a cut must not be trained on, so they
    have a file of their own. With `include_seen`, the test file holds the repeats too.
    """
    ids = (one for index in (split.train.users, split.train.items) for one in index)
    if (risky := next(filter(looks_like_formula, ids), None)) is not None:
        warnings.warn(
            f"The id {risky!r} looks like a formula, and is written as it is. "
            "Do not open these files in a spreadsheet.",
            RecsysWarning,
            stacklevel=2,
        )
    sides = {
        "train": split.train if "given" in paths else seen_ratings(split),
        "given": split.given or take(split.train, np.arange(0)),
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
    frame = event_rows(side).to_frame()
    return frame.rename(columns={"rating": "interactions"}) if side.implicit else frame
