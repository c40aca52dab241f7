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
    `sequences` is whether the data orders each user's items, with no clock. `kinds` has the kind of
    event in each training file, the target first, if there are several.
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
    sequences: bool = False
    kinds: tuple[str, ...] = ()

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
_COAT_LOCATIONS = ("https://www.cs.cornell.edu/~schnabts/mnar",)
_TAOBAO_LOCATIONS = (
    "https://raw.githubusercontent.com/geonwooko/MULE/52bccb5346a17894170c76ba1619b7c86bb166ee/data",
)
_SEQUENCE_LOCATIONS = (
    "https://raw.githubusercontent.com/RUCAIBox/CIKM2020-S3Rec/"
    "2a81540ae18615d88ef88227b0c066e5b74781e5/data",
)
_AMAZON_CITATION = "McAuley, Targett, Shi and van den Hengel, SIGIR 2015, for the reviews"
_MOVIELENS_LOCATIONS = ("https://files.grouplens.org/datasets/movielens",)
_STARS, _HALF_STARS = (1, 5, 1), (0.5, 5, 0.5)


def _archive(
    name: str, size: int, ratings: int, locations: tuple[str, ...], member: str = "", *others: str
) -> Archive:
    """Return a zip file that holds `member`, or without one a plain file.

    Its known members are those in the same folder as `member`, and the `others`.
    """
    sha256, folder = hashes.ARCHIVES[name], member.partition("/")[0]
    known = {
        path: sha for path, sha in hashes.MEMBERS.items() if path.split("/")[0] in (folder, *others)
    }
    members = known if member else {name: sha256}
    return Archive(name, size, ratings, sha256, locations, member or name, members)


def _jester_part(part: int, size: int, ratings: int) -> Archive:
    workbook = f"jester-data-{part}.xls"
    return _archive(f"jester_dataset_1_{part}.zip", size, ratings, _JESTER_LOCATIONS, workbook)


def _sequences(
    name: str,
    file: str,
    size: int,
    events: int,
    terms: str = "No licence is stated.",
    origin: str = _AMAZON_CITATION,
) -> Dataset:
    citation = f"{origin}; Zhou et al. (S3-Rec), CIKM 2020, for the sequences."
    archive = _archive(file, size, events, _SEQUENCE_LOCATIONS)
    return Dataset(name, None, PUBLISHED, terms, citation, (archive,), sequences=True)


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
        archives=(_archive(f"{name}.zip", size, ratings, _MOVIELENS_LOCATIONS, prefix + member),),
        separator=separator,
        titles=Listing(prefix + titles[0], *titles[1:]),
        features=features,
    )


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
                "[final] April 2015 to Nov 30 2019 - Transformed Jester Data - .xlsx",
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
        "coat",
        _STARS,
        PUBLISHED,
        terms="The archive states no licence. Others give it as CC BY-NC 4.0.",
        citation='Schnabel, Swaminathan, Singh, Chandak and Joachims, "Recommendations as '
        'Treatments", ICML 2016.',
        archives=(_archive("coat.zip", 537_499, 6_960, _COAT_LOCATIONS, "coat/train.ascii"),),
        features=("user", "item"),
    ),
    Dataset(
        "gowalla",
        None,
        PUBLISHED,
        terms="No licence is stated.",
        citation="Cho, Myers and Leskovec, KDD 2011, for the check-ins; Wang et al. (NGCF), SIGIR "
        "2019, and He et al. (LightGCN), SIGIR 2020, for the split.",
        archives=(
            _archive("gowalla/train.txt", 4_633_414, 810_128, _GOWALLA_LOCATIONS),
            _archive("gowalla/test.txt", 1_372_559, 217_242, _GOWALLA_LOCATIONS),
        ),
    ),
    Dataset(
        "taobao",
        None,
        PUBLISHED,
        terms="No licence is stated.",
        citation="Cheng et al. (MB-CGCN), WWW 2023, for the split; MuLe, CIKM 2024, for the files.",
        archives=(
            _archive("taobao/train.txt", 936_857, 92_180, _TAOBAO_LOCATIONS),
            _archive("taobao/view.txt", 8_971_128, 873_954, _TAOBAO_LOCATIONS),
            _archive("taobao/cart.txt", 2_001_301, 195_476, _TAOBAO_LOCATIONS),
            _archive("taobao/test.txt", 157_185, 15_449, _TAOBAO_LOCATIONS),
        ),
        kinds=("purchase", "view", "cart"),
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
    _sequences("amazon-beauty", "Beauty.txt", 1_090_094, 198_502),
    _sequences("amazon-toys", "Toys_and_Games.txt", 922_166, 167_597),
    _sequences("amazon-sports", "Sports_and_Outdoors.txt", 1_707_483, 296_337),
    _sequences(
        "lastfm-sequences",
        "LastFM.txt",
        239_312,
        52_551,
        terms="For non-commercial use, with the citation.",
        origin="Last.fm, https://www.last.fm; Cantador, Brusilovsky and Kuflik, HetRec 2011, for "
        "the tags",
    ),
)

CATALOG = {record.name: record for record in _RECORDS}
FOLDS = ("u1", "u2", "u3", "u4", "u5", "ua", "ub")


def find_dataset(name: str) -> Dataset:
    check_choice("data set", name, list(CATALOG))
    return CATALOG[name]
