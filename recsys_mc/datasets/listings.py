"""The members of an archive that list its items or users: titles, genres, ages."""

import csv
import io

import numpy as np
import pandas as pd

from recsys_mc._files import PathLike
from recsys_mc.datasets.catalog import Listing, find_dataset
from recsys_mc.datasets.sources import Sources
from recsys_mc.errors import ParameterError


def load_titles(
    name: str = "ml-100k",
    *,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> pd.Series:
    """Load a MovieLens edition's film titles, or Last.fm's artists, as a Series indexed by item id.

    Parameters
    ----------
    name, cache_dir, mirror, offline
        As in `load_dataset`.

    Returns
    -------
    pandas.Series

    Raises
    ------
    ParameterError
        If the data set has no titles.
    DownloadError
        If the data is not in the cache and no location supplies it.

    Examples
    --------
    >>> load_titles("ml-100k")[1]  # doctest: +SKIP
    'Toy Story (1995)'
    """
    items = read_items(Sources(find_dataset(name), cache_dir, mirror, offline))
    return items[1].rename("title").rename_axis("item")


def read_items(sources: Sources) -> pd.DataFrame:
    """Return the listing of the items, whose column 1 has their titles."""
    if sources.dataset.titles is None:
        raise ParameterError(
            f"{sources.dataset.name} has no titles. The MovieLens editions do, such as ml-100k."
        )
    return read_listing(sources, sources.dataset.titles)


def read_listing(sources: Sources, listing: Listing) -> pd.DataFrame:
    """Return a listing as text, indexed by id. The other columns are numbered from 1."""
    content = sources.read(sources.dataset.archives[0], listing.member)
    lines = io.StringIO(content.decode(listing.encoding), newline=None)
    if listing.separator == ",":
        rows = list(csv.reader(lines))
    else:  # in these files a quote is part of a title
        rows = [line.rstrip("\n").split(listing.separator) for line in lines if line.strip()]
    table = pd.DataFrame(rows[1:] if listing.has_header else rows)
    return table.set_axis(pd.Index(table.pop(0).astype(np.int64), name="id")).sort_index()
