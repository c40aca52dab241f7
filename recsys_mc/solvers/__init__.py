"""The solvers. Each is a frozen dataclass of parameters whose `fit(train)` returns a `Model`."""

from recsys_mc.solvers.base import Solver
from recsys_mc.solvers.completion.admira import ADMiRA
from recsys_mc.solvers.completion.nuclear import FPCA, SoftImpute
from recsys_mc.solvers.completion.optspace import IncrementalOptSpace, OptSpace
from recsys_mc.solvers.completion.svd import SVD
from recsys_mc.solvers.model import Model, load_model
from recsys_mc.solvers.ranking.blend.solver import Blend
from recsys_mc.solvers.ranking.bpr import BPR
from recsys_mc.solvers.ranking.buy_again import BuyAgain
from recsys_mc.solvers.ranking.content import Content
from recsys_mc.solvers.ranking.ease import EASE
from recsys_mc.solvers.ranking.ials import ImplicitALS
from recsys_mc.solvers.ranking.item_cosine import ItemCosine
from recsys_mc.solvers.ranking.popular import Popular
from recsys_mc.solvers.ranking.recently_viewed import RecentlyViewed
from recsys_mc.solvers.ranking.rp3beta import RP3beta
from recsys_mc.solvers.ranking.sequential_rules import SequentialRules
from recsys_mc.solvers.ranking.slim import SLIM
from recsys_mc.solvers.ranking.trending import Trending
from recsys_mc.solvers.ranking.user_cosine import UserCosine
from recsys_mc.solvers.rating.als import ALS
from recsys_mc.solvers.rating.baselines import Biases, Mean
from recsys_mc.solvers.rating.bayes.solver import BayesianMF
from recsys_mc.solvers.rating.eigentaste import Eigentaste
from recsys_mc.solvers.rating.item_knn import ItemKNN
from recsys_mc.solvers.rating.random_scores import Random
from recsys_mc.solvers.tuning.space import Range
from recsys_mc.solvers.tuning.tuned import Tuned

__all__ = [
    "ALS",
    "BPR",
    "EASE",
    "FPCA",
    "SLIM",
    "SVD",
    "ADMiRA",
    "BayesianMF",
    "Biases",
    "Blend",
    "BuyAgain",
    "Content",
    "Eigentaste",
    "ImplicitALS",
    "IncrementalOptSpace",
    "ItemCosine",
    "ItemKNN",
    "Mean",
    "Model",
    "OptSpace",
    "Popular",
    "RP3beta",
    "Random",
    "Range",
    "RecentlyViewed",
    "SequentialRules",
    "SoftImpute",
    "Solver",
    "Trending",
    "Tuned",
    "UserCosine",
    "load_model",
]
