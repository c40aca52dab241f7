"""The catalog's interactions: check-ins, play counts, a shop's kinds of event, and sequences."""

from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np
import pandas as pd

from recsys_mc.data.pairs import events_by_pair, joined
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import PUBLISHED
from recsys_mc.datasets.sources import Sources
from recsys_mc.splitting.split import Split, divide_events


def read_interactions(sources: Sources) -> Ratings:
    files = _read_files(sources)
    return files[0] if len(files) == 1 else joined(*Split.from_ratings(*files))


def read_published_split(sources: Sources) -> Split:
    """Return a training file and a test file, or the usual split of one file of sequences."""
    files = _read_files(sources)
    if sources.dataset.sequences:
        return last_item_split(*files)
    return replace(Split.from_ratings(*files), protocol=PUBLISHED)


def last_item_split(sequences: Ratings) -> Split:
    """Test on each user's last item. As in the papers, the one before is shown after the fit."""
    events = events_by_pair(sequences)
    from_end = events.last_times()[events.users] - events.times
    return divide_events(
        sequences, from_end > 1, from_end == 0, PUBLISHED, given=from_end == 1, validation="next"
    )


def _read_files(sources: Sources) -> list[Ratings]:
    """Read each of the data set's files. Those that hold a kind of event each become one."""
    dataset = sources.dataset
    parse = _parse_plays if dataset.separator else partial(_parse_lines, dataset.sequences)
    files = [sources.ratings(one, one.ratings_member, parse) for one in dataset.archives]
    if not (kinds := dataset.kinds):
        return files
    rows = pd.concat(
        one.to_frame().assign(kind=kind) for one, kind in zip(files, kinds, strict=False)
    )
    train = Ratings.from_frame(rows, rating=None, kind="kind", target=kinds[0], name=dataset.name)
    return [train, *files[len(kinds) :]]


def _parse_lines(ordered: bool, file: IO[bytes]) -> Ratings:
    """Parse lines that each hold a user and then that user's items."""
    lines = [np.array(line.split(), np.int64) for line in file if line.strip()]
    users = np.repeat([line[0] for line in lines], [len(line) - 1 for line in lines])
    frame = pd.DataFrame({"user": users, "item": np.concatenate([line[1:] for line in lines])})
    if ordered:
        frame["timestamp"] = frame.groupby("user").cumcount()
    return Ratings.from_frame(frame, rating=None)


def _parse_plays(file: IO[bytes]) -> Ratings:
    frame = pd.read_csv(file, sep="\t", header=0, names=["user", "item", "rating"])
    return Ratings.from_frame(frame, implicit=True)
