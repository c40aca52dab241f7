"""The public data sets, as records: where each is, what it must hash to, and its terms."""

from collections.abc import Mapping
from dataclasses import dataclass

from recsys_mc._checks import check_choice
from recsys_mc.datasets import hashes


@dataclass(frozen=True)
class Archive:
    """One published file: a zip file, or a plain file that is its own only member.

    `locations` are base URLs, in the order to try. `members` has the hashes of the files inside,
    where they are known; those files are accepted however they are packed.
    """

    name: str
    size: int
    ratings: int
    sha256: str
    locations: tuple[str, ...]
    ratings_member: str
    members: Mapping[str, str]

    @property
    def zipped(self) -> bool:
        return self.name.endswith(".zip")

    @property
    def stem(self) -> str:
        """The folder of its parsed members."""
        return self.name.removesuffix(".zip").replace("/", "-")

    @property
    def size_limit(self) -> int:
        """The most bytes that a good copy can have: a repacked one may not be compressed."""
        return 5 * self.size if self.members else self.size


@dataclass(frozen=True)
class Listing:
    """A member with a line for each item or user, which starts with the id."""

    member: str
    separator: str
    encoding: str

    @property
    def has_header(self) -> bool:
        return self.separator in (",", "\t")


@dataclass(frozen=True)
class Dataset:
    """A catalog record.

    `scale` is None for interactions. `protocol` is the usual way to split the data, as `--split`
    spells it, or ``"published"`` where `load_split` gives a split. `separator` is that of a text
    file's columns, and None for workbooks. `features` names the sides that have features.
    """

    name: str
    scale: tuple[float, ...] | None
    protocol: str
    terms: str
    citation: str
    archives: tuple[Archive, ...]
    separator: str | None = None
    titles: Listing | None = None
    features: tuple[str, ...] = ()

    @property
    def implicit(self) -> bool:
        return self.scale is None


PUBLISHED = "published"

_JESTER_REPOSITORY = (
    "https://raw.githubusercontent.com/BerkeleyAutomation/Jester-Frontend/"
    "4449c6e7f4a8d3644308f5c5edc7e11404ea808b/dataset"
)
_JESTER_LOCATIONS = (
    _JESTER_REPOSITORY,
    "https://eigentaste.berkeley.edu/dataset/archive",
    "https://web.archive.org/web/20250409222630/https://eigentaste.berkeley.edu/dataset/archive",
)
_JESTER_TERMS = "Free for research, with the citation."
_JESTER_CITATION = (
    'Goldberg, Roeder, Gupta and Perkins, "Eigentaste: A Constant Time Collaborative Filtering '
    'Algorithm", Information Retrieval 4(2), 2001.'
)
_GOWALLA_LOCATIONS = (
    "https://raw.githubusercontent.com/kuandeng/LightGCN/"
    "b067ec05f16a24e0e1efe63cd82385f0c469af20/Data",
    "https://raw.githubusercontent.com/gusye1234/LightGCN-PyTorch/"
    "947ca2b3b1d2d3545b114145710cb06c4e57b3d2/data",
)
_MOVIELENS_LOCATIONS = ("https://files.grouplens.org/datasets/movielens",)
_STARS, _HALF_STARS = (1, 5, 1), (0.5, 5, 0.5)


def _archive(
    name: str, size: int, ratings: int, locations: tuple[str, ...], member: str, prefix: str
) -> Archive:
    """Return an archive of `member`, and of the other known members that start with `prefix`."""
    known = hashes.MEMBERS.items()
    members = {path: sha for path, sha in known if path == member or path.startswith(prefix)}
    return Archive(name, size, ratings, hashes.ARCHIVES[name], locations, member, members)


def _jester_part(part: int, size: int, ratings: int) -> Archive:
    workbook = f"jester-data-{part}.xls"
    return _archive(
        f"jester_dataset_1_{part}.zip", size, ratings, _JESTER_LOCATIONS, workbook, workbook
    )


def _gowalla_side(side: str, size: int, pairs: int) -> Archive:
    name = f"gowalla/{side}.txt"
    sha256 = hashes.ARCHIVES[name]
    return Archive(name, size, pairs, sha256, _GOWALLA_LOCATIONS, name, {name: sha256})


def _movielens(
    name: str,
    size: int,
    ratings: int,
    scale: tuple[float, ...] = _HALF_STARS,
    *,
    folder: str | None = None,
    member: str = "ratings.csv",
    separator: str = ",",
    titles: tuple[str, str, str] = ("movies.csv", ",", "utf-8"),
    protocol: str = "random:0.1",
    features: tuple[str, ...] = ("item",),
) -> Dataset:
    prefix = f"{folder or name}/"
    return Dataset(
        name,
        scale,
        protocol,
        terms="For research, with the citation. Commercial use needs GroupLens's permission. "
        "The README in the archive has the full terms, and says if you may redistribute it.",
        citation='Harper and Konstan, "The MovieLens Datasets: History and Context", '
        "ACM TiiS 5(4), 2015.",
        archives=(
            _archive(f"{name}.zip", size, ratings, _MOVIELENS_LOCATIONS, prefix + member, prefix),
        ),
        separator=separator,
        titles=Listing(prefix + titles[0], *titles[1:]),
        features=features,
    )


_JESTER_4_WORKBOOK = "[final] April 2015 to Nov 30 2019 - Transformed Jester Data - .xlsx"

_RECORDS = (
    Dataset(
        "jester",
        (-10, 10),
        "per-user:2",
        _JESTER_TERMS,
        _JESTER_CITATION,
        archives=(
            _jester_part(1, 4_171_628, 1_810_455),
            _jester_part(2, 3_924_205, 1_708_993),
            _jester_part(3, 2_151_299, 616_912),
        ),
    ),
    Dataset(
        "jester-4",
        (-10, 10),
        "per-user:2",
        _JESTER_TERMS,
        _JESTER_CITATION,
        archives=(
            _archive(
                "JesterDataset4.zip",
                1_378_454,
                105_948,
                (_JESTER_REPOSITORY, "https://eigentaste.berkeley.edu/dataset"),
                _JESTER_4_WORKBOOK,
                _JESTER_4_WORKBOOK,
            ),
        ),
    ),
    _movielens(
        "ml-100k",
        4_924_029,
        100_000,
        _STARS,
        member="u.data",
        separator="\t",
        titles=("u.item", "|", "latin-1"),
        protocol=PUBLISHED,
        features=("user", "item"),
    ),
    _movielens(
        "ml-1m",
        5_917_549,
        1_000_209,
        _STARS,
        member="ratings.dat",
        separator="::",
        titles=("movies.dat", "::", "latin-1"),
        features=("user", "item"),
    ),
    _movielens(
        "ml-10m",
        65_566_137,
        10_000_054,
        folder="ml-10M100K",
        member="ratings.dat",
        separator="::",
        titles=("movies.dat", "::", "utf-8"),
    ),
    _movielens("ml-20m", 198_702_078, 20_000_263),
    _movielens("ml-25m", 261_978_986, 25_000_095),
    _movielens("ml-32m", 238_950_008, 32_000_204),
    _movielens("ml-latest-small", 978_202, 100_836),
    Dataset(
        "gowalla",
        None,
        PUBLISHED,
        terms="No licence is stated.",
        citation="Cho, Myers and Leskovec, KDD 2011, for the check-ins; Wang et al. (NGCF), SIGIR "
        "2019, and He et al. (LightGCN), SIGIR 2020, for the split.",
        archives=(
            _gowalla_side("train", 4_633_414, 810_128),
            _gowalla_side("test", 1_372_559, 217_242),
        ),
    ),
    Dataset(
        "lastfm-2k",
        None,
        "random:0.2",
        terms="For non-commercial use, with the citation.",
        citation='Last.fm, https://www.last.fm; Cantador, Brusilovsky and Kuflik, "2nd Workshop on '
        'Information Heterogeneity and Fusion in Recommender Systems (HetRec 2011)", RecSys 2011.',
        archives=(
            _archive(
                "hetrec2011-lastfm-2k.zip",
                2_589_075,
                92_834,
                ("https://files.grouplens.org/datasets/hetrec2011",),
                "user_artists.dat",
                "artists.dat",
            ),
        ),
        separator="\t",
        titles=Listing("artists.dat", "\t", "utf-8"),
    ),
)

CATALOG = {record.name: record for record in _RECORDS}
FOLDS = ("u1", "u2", "u3", "u4", "u5", "ua", "ub")


def find_dataset(name: str) -> Dataset:
    check_choice("data set", name, list(CATALOG))
    return CATALOG[name]
