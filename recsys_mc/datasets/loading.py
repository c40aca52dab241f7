"""Loading any data set of the catalog by its name."""

from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import CATALOG, PUBLISHED, Dataset, find_dataset
from recsys_mc.datasets.coat import read_chosen, read_random_split
from recsys_mc.datasets.interactions import read_interactions, read_published_split
from recsys_mc.datasets.jester import load_jester, read_jester_4
from recsys_mc.datasets.movielens import load_movielens, read_member, with_own_features
from recsys_mc.datasets.sources import Sources
from recsys_mc.errors import ParameterError
from recsys_mc.splitting.split import Split


def load_dataset(
    name: str,
    *,
    features: bool = False,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Ratings:
    """Load a whole public data set, which is downloaded and verified the first time.

    Parameters
    ----------
    name
        ``"jester"`` (parts 1 and 2), ``"jester-4"``, ``"ml-100k"``, ``"ml-1m"``, ``"ml-10m"``,
        ``"ml-20m"``, ``"ml-25m"``, ``"ml-32m"``, ``"ml-latest-small"`` or ``"coat"`` (the
        ratings that its users chose to give); or, for interactions,
        ``"gowalla"``, ``"taobao"`` or ``"lastfm-2k"``; or, for sequences, ``"amazon-beauty"``,
        ``"amazon-toys"``, ``"amazon-sports"`` or ``"lastfm-sequences"``.
    features
        Attach the features that Coat or a MovieLens edition comes with, such as genres.
    cache_dir
        Where archives and parsed arrays are kept. By default RECSYS_MC_CACHE, or else the
        platform's cache folder.
    mirror
        A folder or base URL that replaces the default locations. By default RECSYS_MC_MIRROR.
    offline
        Use no network, as RECSYS_MC_OFFLINE=1 also demands. A mirror that is a folder still serves.

    Returns
    -------
    Ratings

    Raises
    ------
    DownloadError
        If the data is not in the cache and no location supplies it.

    Examples
    --------
    >>> len(load_dataset("ml-100k"))  # doctest: +SKIP
    100000
    """
    dataset = find_dataset(name)
    sources = Sources(dataset, cache_dir, mirror, offline)
    _check_features(dataset, features)
    if dataset.implicit:
        return read_interactions(sources)
    if name == "jester":
        return load_jester(cache_dir=cache_dir, mirror=mirror, offline=offline)
    if name == "coat":
        return read_chosen(sources, features)
    if name == "jester-4":
        return read_jester_4(sources)
    ratings = read_member(sources, dataset.archives[0].ratings_member)
    return with_own_features(ratings, sources) if features else ratings


def load_split(
    name: str,
    *,
    features: bool = False,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Split:
    """Load a data set's published split, which unpacks to ``train, test``.

    Parameters
    ----------
    name
        ``"gowalla"``, ``"taobao"``, ``"coat"`` for its test on randomly shown items, or
        ``"ml-100k"`` for its fold u1. `load_movielens` gives the other folds.
        For the sequences, such as ``"amazon-beauty"``, each user's last item is the
        test, the one before it is in ``split.given``, and the rest is training.
    features, cache_dir, mirror, offline
        As in `load_dataset`.

    Returns
    -------
    Split

    Raises
    ------
    ParameterError
        If the data set has no published split.
    DownloadError
        If the data is not in the cache and no location supplies it.

    Examples
    --------
    >>> split = load_split("amazon-beauty")  # doctest: +SKIP
    >>> len(split.train), len(split.given), len(split.test)  # doctest: +SKIP
    (153776, 22363, 22363)
    """
    dataset = find_dataset(name)
    if dataset.protocol != PUBLISHED:
        having = ", ".join(one.name for one in CATALOG.values() if one.protocol == PUBLISHED)
        raise ParameterError(
            f"{name} has no published split; {having} do. Split load_dataset({name!r}) yourself, "
            f"for which the usual protocol is {dataset.protocol}."
        )
    _check_features(dataset, features)
    if dataset.implicit:
        return read_published_split(Sources(dataset, cache_dir, mirror, offline))
    if name == "coat":
        return read_random_split(Sources(dataset, cache_dir, mirror, offline), features)
    return load_movielens(features=features, cache_dir=cache_dir, mirror=mirror, offline=offline)


def _check_features(dataset: Dataset, wanted: bool) -> None:
    if wanted and not dataset.features:
        raise ParameterError(
            f"{dataset.name} comes with no features; only Coat and the MovieLens editions do. "
            "Attach your own with --user-features or --item-features (with_features in Python)."
        )
