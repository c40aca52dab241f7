"""The catalog's interactions: Gowalla's check-ins, Last.fm's play counts, and sequences."""

from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc.data.pairs import events_by_pair
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import PUBLISHED
from recsys_mc.datasets.sources import Sources
from recsys_mc.splitting.split import Split, divide_events


def read_gowalla(sources: Sources) -> Split:
    train, test = (
        sources.ratings(side, side.ratings_member, _parse_adjacency)
        for side in sources.dataset.archives
    )
    return replace(Split.from_ratings(train, test), protocol=PUBLISHED)


def read_lastfm(sources: Sources) -> Ratings:
    [archive] = sources.dataset.archives
    return sources.ratings(archive, archive.ratings_member, _parse_plays)


def read_sequences(sources: Sources) -> Ratings:
    [archive] = sources.dataset.archives
    return sources.ratings(archive, archive.ratings_member, _parse_sequences)


def split_as_published(sequences: Ratings) -> Split:
    """Test on each user's last item. The one before it is shown after the fit, as in the papers."""
    events = events_by_pair(sequences)
    from_end = events.last_times()[events.users] - events.times
    return divide_events(
        sequences, from_end > 1, from_end == 0, PUBLISHED, given=from_end == 1, validation="next"
    )


def _read_lines(file: IO[bytes]) -> pd.DataFrame:
    """Read lines that each hold a user and then that user's items."""
    lines = [np.array(line.split(), np.int64) for line in file if line.strip()]
    users = np.repeat([line[0] for line in lines], [len(line) - 1 for line in lines])
    return pd.DataFrame({"user": users, "item": np.concatenate([line[1:] for line in lines])})


def _parse_adjacency(file: IO[bytes]) -> Ratings:
    return Ratings.from_frame(_read_lines(file), rating=None)


def _parse_sequences(file: IO[bytes]) -> Ratings:
    frame = _read_lines(file)
    return Ratings.from_frame(frame.assign(timestamp=frame.groupby("user").cumcount()), rating=None)


def _parse_plays(file: IO[bytes]) -> Ratings:
    frame = pd.read_csv(file, sep="\t", header=0, names=["user", "item", "rating"])
    return Ratings.from_frame(frame, implicit=True)
