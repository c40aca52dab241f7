"""The public data sets, as records: where each is, what it must hash to, and its terms."""

from collections.abc import Mapping
from dataclasses import dataclass

from recsys_mc._checks import check_choice
from recsys_mc.datasets import hashes


@dataclass(frozen=True)
class Archive:
    """One published zip file.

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
    def stem(self) -> str:
        return self.name.removesuffix(".zip")

    @property
    def size_limit(self) -> int:
        """The most bytes that a good copy can have: a repacked one may not be compressed."""
        return 5 * self.size if self.members else self.size


@dataclass(frozen=True)
class Titles:
    """The member that lists the films."""

    member: str
    separator: str
    encoding: str


@dataclass(frozen=True)
class Dataset:
    """A catalog record. `separator` is that of a text file's columns, and None for workbooks."""

    name: str
    scale: tuple[float, ...]
    terms: str
    citation: str
    archives: tuple[Archive, ...]
    separator: str | None = None
    titles: Titles | None = None


_JESTER_LOCATIONS = (
    "https://raw.githubusercontent.com/BerkeleyAutomation/Jester-Frontend/"
    "4449c6e7f4a8d3644308f5c5edc7e11404ea808b/dataset",
    "https://eigentaste.berkeley.edu/dataset/archive",
    "https://web.archive.org/web/20250409222630/https://eigentaste.berkeley.edu/dataset/archive",
)
_MOVIELENS_LOCATIONS = ("https://files.grouplens.org/datasets/movielens",)
_STARS, _HALF_STARS = (1, 5, 1), (0.5, 5, 0.5)


def _archive(
    name: str, size: int, ratings: int, locations: tuple[str, ...], member: str, prefix: str
) -> Archive:
    members = {path: sha for path, sha in hashes.MEMBERS.items() if path.startswith(prefix)}
    return Archive(name, size, ratings, hashes.ARCHIVES[name], locations, member, members)


def _jester_part(part: int, size: int, ratings: int) -> Archive:
    workbook = f"jester-data-{part}.xls"
    return _archive(
        f"jester_dataset_1_{part}.zip", size, ratings, _JESTER_LOCATIONS, workbook, workbook
    )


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
) -> Dataset:
    prefix = f"{folder or name}/"
    return Dataset(
        name,
        scale,
        terms="For research, with the citation. Commercial use needs GroupLens's permission. "
        "The README in the archive has the full terms, and says if you may redistribute it.",
        citation='Harper and Konstan, "The MovieLens Datasets: History and Context", '
        "ACM TiiS 5(4), 2015.",
        archives=(
            _archive(f"{name}.zip", size, ratings, _MOVIELENS_LOCATIONS, prefix + member, prefix),
        ),
        separator=separator,
        titles=Titles(prefix + titles[0], *titles[1:]),
    )


_RECORDS = (
    Dataset(
        "jester",
        (-10, 10),
        terms="Free for research, with the citation.",
        citation='Goldberg, Roeder, Gupta and Perkins, "Eigentaste: A Constant Time '
        'Collaborative Filtering Algorithm", Information Retrieval 4(2), 2001.',
        archives=(
            _jester_part(1, 4_171_628, 1_810_455),
            _jester_part(2, 3_924_205, 1_708_993),
            _jester_part(3, 2_151_299, 616_912),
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
    ),
    _movielens(
        "ml-1m",
        5_917_549,
        1_000_209,
        _STARS,
        member="ratings.dat",
        separator="::",
        titles=("movies.dat", "::", "latin-1"),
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
)

CATALOG = {record.name: record for record in _RECORDS}
FOLDS = ("u1", "u2", "u3", "u4", "u5", "ua", "ub")


def find_dataset(name: str) -> Dataset:
    check_choice("data set", name, list(CATALOG))
    return CATALOG[name]
