"""Writing a split for another program to read."""

import warnings
from pathlib import Path

from recsys_mc._files import PathLike, make_folder, replacing
from recsys_mc.errors import DataError, RecsysWarning
from recsys_mc.report.csv_files import looks_like_formula, write_csv
from recsys_mc.splitting.split import Split, seen_ratings


def plan_split_files(folder: PathLike, folds: int, *, replace: bool) -> list[tuple[Path, Path]]:
    """Return each fold's training and test path, in folders that are made if need be."""
    homes = [Path(folder) / f"fold-{n + 1}" for n in range(folds)] if folds > 1 else [Path(folder)]
    pairs = [(home / "train.csv", home / "test.csv") for home in homes]
    for path in (path for pair in pairs for path in pair):
        if path.exists() and not replace:
            raise DataError(f"{path} exists. Choose another folder with -o, or add --force.")
        make_folder(path.parent)
    return pairs


def write_split_files(split: Split, paths: tuple[Path, ...]) -> None:
    """Write both sides with their ids exactly as they are. What new users give is in the first."""
    ids = (one for index in (split.train.users, split.train.items) for one in index)
    if (risky := next(filter(looks_like_formula, ids), None)) is not None:
        warnings.warn(
            f"The id {risky!r} looks like a formula, and is written as it is. "
            "Do not open these files in a spreadsheet.",
            RecsysWarning,
            stacklevel=2,
        )
    # Neither is renamed until both are written, so that a full disk leaves no mismatched pair.
    with replacing(paths[0]) as train, replacing(paths[1]) as test:
        for side, partial in zip((seen_ratings(split), split.test), (train, test), strict=True):
            frame = side.to_frame()
            # Under this header, the file reads back as interactions with no option.
            write_csv(
                frame.rename(columns={"rating": "interactions"} if side.implicit else {}), partial
            )
