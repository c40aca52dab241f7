"""Loading any data set of the catalog by its name."""

from recsys_mc._files import PathLike
from recsys_mc.data.ratings import Ratings
from recsys_mc.datasets.catalog import find_dataset
from recsys_mc.datasets.jester import load_jester
from recsys_mc.datasets.movielens import read_member
from recsys_mc.datasets.sources import Sources


def load_dataset(
    name: str,
    *,
    cache_dir: PathLike | None = None,
    mirror: PathLike | None = None,
    offline: bool = False,
) -> Ratings:
    """Load a whole public data set, which is downloaded and verified the first time.

    Parameters
    ----------
    name
        ``"jester"`` (parts 1 and 2), ``"ml-100k"``, ``"ml-1m"``, ``"ml-10m"``, ``"ml-20m"``,
        ``"ml-25m"``, ``"ml-32m"`` or ``"ml-latest-small"``.
    cache_dir
        Where archives and parsed arrays are kept. By default RECSYS_MC_CACHE, or else the
        platform's cache folder.
    mirror
        A folder or base URL that replaces the default locations. By default RECSYS_MC_MIRROR.
    offline
        Use no network, as RECSYS_MC_OFFLINE=1 also demands. A mirror that is a folder still serves.

    Raises
    ------
    DownloadError
        If the data is not in the cache and no location supplies it.
    """
    dataset = find_dataset(name)
    if name == "jester":
        return load_jester(cache_dir=cache_dir, mirror=mirror, offline=offline)
    sources = Sources(dataset, cache_dir, mirror, offline)
    return read_member(sources, dataset.archives[0].ratings_member)
