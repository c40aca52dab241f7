"""Jester: workbooks with a row for each user and a column for each joke."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc._checks import check_integer
from recsys_mc._files import PathLike
from recsys_mc._seeds import stream
from recsys_mc.data.pairs import compact, take
from recsys_mc.data.ratings import Ratings
from recsys_mc.data.scale import Scale
from recsys_mc.datasets.cache import Arrays
from recsys_mc.datasets.catalog import find_dataset
from recsys_mc.datasets.sources import Sources
from recsys_mc.errors import ParameterError, inform

DEFAULT_PARTS = (1, 2)
_FIRST_USER = {1: 1, 2: 24_984, 3: 48_484}  # users are numbered through all three parts
_NOT_RATED = 99
_SCALE = Scale(-10.0, 10.0)


def load_jester(
    users: int | None = None,
    *,
    parts: Iterable[int] = DEFAULT_PARTS,
    seed: int = 0,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Ratings:
    """Load Jester's ratings of 100 jokes, from -10 to 10.

    Parameters
    ----------
    users
        Draw this many users at random. By default, all of them.
    parts
        Which of the three workbooks. Parts 1 and 2 hold the users who rated 36 jokes or more.
        A user's id is the same whichever parts are loaded.
    seed
        Decides which users are drawn.
    cache_dir, mirror, offline
        As in `load_dataset`.

    Returns
    -------
    Ratings

    Raises
    ------
    DownloadError
        If the data is not in the cache and no location supplies it.

    Examples
    --------
    >>> load_jester(1000).shape  # doctest: +SKIP
    (1000, 100)
    """
    chosen = _check_parts(parts)
    if users is not None:
        check_integer("users", users)
    rng = stream(seed, "sampling")
    dataset = find_dataset("jester")
    sources = Sources(dataset, cache_dir, mirror, offline)
    grids, numbers = [], []
    for part in chosen:
        archive = dataset.archives[part - 1]
        grids.append(sources.parsed(archive, archive.ratings_member, _parse)["hundredths"])
        numbers.append(_FIRST_USER[part] + np.arange(len(grids[-1]), dtype=np.int64))
    grid, ids = np.concatenate(grids), np.concatenate(numbers)
    name = "jester"
    if users is not None:
        if users > len(ids):
            raise ParameterError(
                f"Jester has {len(ids):,} users in part(s) {', '.join(map(str, chosen))}, so "
                f"{users:,} cannot be drawn. Ask for fewer, or leave the number out for all."
            )
        rows = np.sort(rng.choice(len(ids), users, replace=False))
        grid, ids, name = grid[rows], ids[rows], f"jester-{users}"
    if chosen != DEFAULT_PARTS:
        name += "-parts-" + "+".join(map(str, chosen))
    ratings = _from_grid(grid, ids, 100, name)
    return ratings if users is None else replace(ratings, drawn_from=name)


def read_jester_4(sources: Sources) -> Ratings:
    """Return Jester 4's ratings, without those that lie outside its scale."""
    [archive], name = sources.dataset.archives, sources.dataset.name
    grid = sources.parsed(archive, archive.ratings_member, _parse_exactly)["ratings"]
    ratings = _from_grid(grid, np.arange(1, len(grid) + 1, dtype=np.int64), 1, name)
    outside = np.abs(ratings.values) > 10
    if outside.any():
        inform(f"{name}: left out {outside.sum():,} ratings that lie outside {ratings.scale}.")
    return compact(take(ratings, ~outside))


def _from_grid(grid: np.ndarray, ids: np.ndarray, unit: int, name: str) -> Ratings:
    """Return the ratings in a users × jokes `grid`, in which `unit` stands for a rating of 1."""
    rated = grid != _NOT_RATED * unit
    user_codes, item_codes = (codes.astype(np.int32) for codes in np.nonzero(rated))
    jokes = pd.Index(np.arange(1, grid.shape[1] + 1, dtype=np.int64))
    return Ratings(
        user_codes, item_codes, grid[rated] / unit, pd.Index(ids), jokes, _SCALE, name=name
    )


def _check_parts(parts: Iterable[int]) -> tuple[int, ...]:
    given = list(parts) if isinstance(parts, Iterable) else []
    known = all(isinstance(part, Integral) and part in _FIRST_USER for part in given)
    if not given or not known or len(set(given)) < len(given):
        raise ParameterError(
            f"parts lists some of 1, 2 and 3, each once, such as (1, 2), not {parts!r}."
        )
    return tuple(sorted(map(int, given)))


def _parse_exactly(file: IO[bytes]) -> Arrays:
    from python_calamine import CalamineWorkbook

    rows = CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()
    return {"ratings": np.array(rows, dtype=float)[:, 1:]}  # the first column counts the ratings


def _parse(file: IO[bytes]) -> Arrays:
    # Jester 1's ratings have two decimals, so hundredths lose nothing, and are a quarter of the
    # bytes to read at each load.
    return {"hundredths": np.rint(_parse_exactly(file)["ratings"] * 100).astype(np.int16)}
