"""Which splits are of one data set, and so pool into one row for each solver."""

from dataclasses import dataclass, field

from recsys_mc.errors import inform, warn
from recsys_mc.splitting.split import Split

_UNNAMED = ("ratings", "matrix")
_TO_POOL = 'Split.from_ratings(train, test, dataset="mine", fold=k)'


@dataclass
class _Pool:
    name: str
    source: str | None
    ends: tuple[float, float] | None  # of a declared scale
    splits: dict[tuple, str] = field(default_factory=dict)  # fingerprints by fold and seed


class Pools:
    """Names the data sets as their splits arrive, and says so whenever that is in doubt."""

    def __init__(self) -> None:
        self.known: dict[tuple[str, str], list[_Pool]] = {}

    def name(self, split: Split, fingerprint: str) -> str:
        pools = self.known.setdefault((split.dataset, split.protocol), [])
        place = split.fold, split.seed
        pool = next((one for one in pools if one.splits.get(place) == fingerprint), None)
        pool = pool or _pool_for(split, pools)
        if pool is None:
            name = f"{split.dataset} #{len(pools) + 1}" if pools else split.dataset
            pool = _Pool(name, split.source, _declared_ends(split))
            if pools:
                warn(
                    f"Different splits share the name {split.dataset!r}, but do not seem to be "
                    "repeats or folds of one data set, so each gets a numbered table. If they are "
                    "different data, give each its own name=. To pool them, give each its own "
                    f"seed and the same scale, or make them with {_TO_POOL}."
                )
            pools.append(pool)
        pool.splits.setdefault(place, fingerprint)
        return pool.name


def _pool_for(split: Split, pools: list[_Pool]) -> _Pool | None:
    place, ends = (split.fold, split.seed), _declared_ends(split)
    pools = [pool for pool in pools if None in (ends, pool.ends) or ends == pool.ends]
    free = [pool for pool in pools if place not in pool.splits]
    same = [pool for pool in pools if split.source is not None and pool.source == split.source]
    if pool := next((pool for pool in same if pool in free), None):
        return pool
    if same and split.seed is None and (split.fold is None or split.horizon is not None):
        if split.fold is None:  # otherwise, it is a back-test of generated data, drawn anew
            inform(f"{same[0].name}: the splits divide the same ratings, so they pool as repeats.")
        return same[0]
    if free and split.dataset not in _UNNAMED:
        if split.source is not None or free[0].source is not None:
            warn(
                f"The splits named {split.dataset!r} hold different ratings, and pool into one row "
                "because of their name. If they are different data, give each its own name=. If "
                f"they are not, {_TO_POOL} says so."
            )
        return free[0]
    return None


def _declared_ends(split: Split) -> tuple[float, float] | None:
    """Folds may infer different scales, but data with different declared ones is different data."""
    test = split.test
    declared = test.ends_declared or not test.scale_inferred
    return test.scale[:2] if test.scale and declared else None
