"""The catalog's interactions: Gowalla's check-ins, and Last.fm's play counts."""

from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import PUBLISHED
from recsys_mc.datasets.sources import Sources
from recsys_mc.splitting.split import Split


def read_gowalla(sources: Sources) -> Split:
    train, test = (
        sources.ratings(side, side.ratings_member, _parse_adjacency)
        for side in sources.dataset.archives
    )
    return replace(Split.from_ratings(train, test), protocol=PUBLISHED)


def read_lastfm(sources: Sources) -> Ratings:
    [archive] = sources.dataset.archives
    return sources.ratings(archive, archive.ratings_member, _parse_plays)


def _parse_adjacency(file: IO[bytes]) -> Ratings:
    """Read lines that each hold a user and then that user's items."""
    lines = [np.array(line.split(), np.int64) for line in file if line.strip()]
    users = np.repeat([line[0] for line in lines], [len(line) - 1 for line in lines])
    items = np.concatenate([line[1:] for line in lines])
    return Ratings.from_frame(pd.DataFrame({"user": users, "item": items}), rating=None)


def _parse_plays(file: IO[bytes]) -> Ratings:
    frame = pd.read_csv(file, sep="\t", header=0, names=["user", "item", "rating"])
    return Ratings.from_frame(frame, implicit=True)
