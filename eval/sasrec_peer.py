"""RecTools' SASRec on a split of sequences. RecTools needs NumPy 1, so this has a venv of its own.

    python eval/sasrec_peer.py FOLDER CPU_SECONDS

It trains on FOLDER/train.csv for that long. Every few epochs it predicts the items of given.csv,
as the papers do. The model that does that best writes lists.csv, from both files' histories.
"""

import json
import logging
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from pytorch_lightning import Trainer, seed_everything
from rectools.dataset import Dataset
from rectools.models import SASRecModel

SETTINGS = {"n_factors": 64, "n_blocks": 2, "n_heads": 2, "dropout_rate": 0.5, "loss": "softmax"}
SETTINGS |= {"session_max_len": 100, "batch_size": 32, "lr": 0.002}
_EPOCHS_PER_CHECK = 5


def _dataset(events: pd.DataFrame) -> Dataset:
    columns = {"user_id": events["user"], "item_id": events["item"], "weight": 1.0}
    return Dataset.construct(
        pd.DataFrame(columns).assign(datetime=pd.to_datetime(events["timestamp"], unit="s"))
    )


def _trainer() -> Trainer:
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    return Trainer(accelerator="cpu", enable_checkpointing=False, **quiet)


def main(folder: Path, allowed: float) -> None:
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)  # more threads only add CPU time at this size
    seed_everything(0)
    train, given = (pd.read_csv(folder / f"{name}.csv") for name in ("train", "given"))
    fitted, shown = _dataset(train), _dataset(pd.concat([train, given], ignore_index=True))
    model = SASRecModel(get_trainer_func=_trainer, **SETTINGS)

    def lists(histories: Dataset) -> pd.DataFrame:
        found = model.recommend(given["user"], histories, k=10, filter_viewed=True)
        return found.rename(columns={"user_id": "user", "item_id": "item"})

    start, wall, epochs, best = time.process_time(), time.perf_counter(), 0, {"validation": -1.0}
    while time.process_time() - start < allowed:
        model.fit_partial(fitted, _EPOCHS_PER_CHECK, _EPOCHS_PER_CHECK)
        epochs += _EPOCHS_PER_CHECK
        ndcg = (1 / np.log2(lists(fitted).merge(given)["rank"] + 1)).sum() / len(given)
        spent = time.process_time() - start
        print(f"{epochs} epochs, {spent:.0f} CPU seconds: validation nDCG {ndcg:.4f}", flush=True)
        if ndcg > best["validation"]:
            best = {"validation": ndcg, "epochs": epochs, "cpu_seconds_to_best": spent}
            lists(shown)[["user", "item"]].to_csv(folder / "lists.csv", index=False)
    costs = {"cpu_seconds": time.process_time() - start, "seconds": time.perf_counter() - wall}
    costs["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    report = best | costs | {"epochs_tried": epochs, "settings": SETTINGS}
    (folder / "report.json").write_text(json.dumps(report))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
