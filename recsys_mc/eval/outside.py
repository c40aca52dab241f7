"""Scoring the predictions or the lists that another program made."""

import logging
from collections.abc import Mapping

from recsys_mc._files import PathLike
from recsys_mc.analysis.records import read_run
from recsys_mc.eval.environment import describe_environment
from recsys_mc.eval.examples import Examples
from recsys_mc.eval.results import Results
from recsys_mc.report.csv_files import unescaped, write_predictions
from recsys_mc.tasks.options import EvaluationOptions
from recsys_mc.tasks.split_data import SplitData

log = logging.getLogger(__name__)


def score_files(
    data: SplitData,
    paths: Mapping[str, PathLike],
    options: EvaluationOptions,
    examples: Examples,
    predictions: PathLike | None = None,
    **reading: str | None,
) -> Results:
    """Score each named file of predictions, or of lists, as a row of one table."""
    train, test = data.train, data.test
    place = {"dataset": test.name, "protocol": "given", "fold": None, "seed": None}
    task, facts = options.task_for(data, place | data.describe())
    examples.read_titles(test.items)
    records = []
    for name, path in paths.items():
        frame = unescaped(task.read(path, **reading), test.users, test.items)
        measured = task.score(data, task.from_frame(frame, data, name))
        if measured.get("clipped"):
            clipped = f"{measured['clipped']:,}"
            log.info("%s: clipped %s prediction(s) to the scale, %s.", name, clipped, test.scale)
        run = {"solver": name, "label": name, "error": None}
        records.append(facts | task.describe() | run | measured)
    if predictions is not None:
        write_predictions(predictions, records)
    hashes = {"train": train and train.fingerprint, "test": test.fingerprint}
    environment = {**describe_environment(), "data": [place | hashes]}
    return Results(examples.kept_in(list(map(read_run, records))), environment)
