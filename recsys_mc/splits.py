"""The first release's home of `Split` and the splitters, which programs may still name."""

from recsys_mc.splitting.holdout import hold_out_per_user, hold_out_random, k_fold
from recsys_mc.splitting.sequential import hold_out_latest
from recsys_mc.splitting.split import Split
from recsys_mc.splitting.temporal import split_by_time

__all__ = [
    "Split",
    "hold_out_latest",
    "hold_out_per_user",
    "hold_out_random",
    "k_fold",
    "split_by_time",
]
