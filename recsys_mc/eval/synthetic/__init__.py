"""The noise study of Keshavan, Montanari and Oh (2009), section 3.1."""

from recsys_mc.eval.synthetic.study import Study
from recsys_mc.eval.synthetic.sweeping import run_study

__all__ = ["Study", "run_study"]
