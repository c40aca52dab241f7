import zipfile

import numpy as np
import pandas as pd
import pytest

from recsys_mc import ParameterError, Ratings, Split, load_dataset, load_movielens
from recsys_mc.data.pairs import item_counts, user_counts
from recsys_mc.datasets import generate_ratings, load_split, load_titles
from recsys_mc.datasets.catalog import CATALOG, FOLDS

HEADER = "userId,movieId,rating,timestamp"


@pytest.mark.parametrize(
    ("name", "member", "separator", "line_end", "scale"),
    [
        ("ml-100k", "ml-100k/u.data", "\t", "\n", (1, 5, 1)),
        ("ml-1m", "ml-1m/ratings.dat", "::", "\n", (1, 5, 1)),
        ("ml-10m", "ml-10M100K/ratings.dat", "::", "\n", (0.5, 5, 0.5)),
        ("ml-20m", "ml-20m/ratings.csv", ",", "\r\n", (0.5, 5, 0.5)),
        ("ml-25m", "ml-25m/ratings.csv", ",", "\n", (0.5, 5, 0.5)),
        ("ml-32m", "ml-32m/ratings.csv", ",", "\n", (0.5, 5, 0.5)),
        ("ml-latest-small", "ml-latest-small/ratings.csv", ",", "\r\n", (0.5, 5, 0.5)),
    ],
)
def test_each_edition_is_read_in_its_format(name, member, separator, line_end, scale, publish):
    frame = generate_ratings(20, 30, style="movielens").to_frame().sample(frac=1, random_state=0)
    frame["item"] *= 9001
    if scale[2] == 1:
        frame["rating"] = np.ceil(frame["rating"]).astype(int)
    lines = [separator.join(map(str, row)) for row in frame.itertuples(index=False)]
    text = line_end.join([HEADER] * (separator == ",") + lines + [""])
    publish(name, {member: text.encode()})
    expected = Ratings.from_frame(frame, scale=scale)
    for ratings in (load_dataset(name), load_dataset(name)):  # parsed, then cached
        assert (ratings.name, ratings.fingerprint) == (name, expected.fingerprint)


def test_a_fold(publish, small_100k):
    publish("ml-100k", small_100k)
    split = load_movielens()
    assert (split.dataset, split.protocol, split.fold, split.seed) == (
        "ml-100k",
        "fold",
        "u1",
        None,
    )
    assert split.test.to_frame().to_numpy().tolist() == [[2, 30, 4, 400]]
    assert split.train.items.tolist() == [10, 20, 30]
    assert load_movielens(1).fold == load_split("ml-100k").fold == "u1"


def held(features, one):
    return [features.names[at] for at in features.at([one]).indices]


def test_the_features_of_100k(publish, small_100k):
    films = (
        f"10|A (1995)|x||u|0|1{'|0' * 16}|1\n20|B|x||u|1{'|0' * 18}\n30|C (1931)|x||u{'|0' * 19}"
    )
    people = b"1|24|M|writer|85711\n2|53|F|other|T8H1N\n"
    publish("ml-100k", {**small_100k, "ml-100k/u.item": films.encode(), "ml-100k/u.user": people})
    for side in (*load_split("ml-100k", features=True), load_dataset("ml-100k", features=True)):
        assert held(side.item_features, 10) == ["genres=Action", "genres=Western", "year=1995"]
        assert held(side.user_features, 2) == ["age=53", "gender=F", "occupation=other"]
    assert load_movielens().train.item_features is None


@pytest.mark.parametrize(
    "name", [name for name in CATALOG if name[:3] == "ml-" and name != "ml-100k"]
)
def test_the_features_of_later_editions(name, publish):
    record = CATALOG[name]

    def member(*rows):
        lines = ["a,b,c,d"] * (record.separator == ",") + [record.separator.join(r) for r in rows]
        return "\n".join(lines).encode()

    files = {
        record.archives[0].ratings_member: member("1739", "2849"),
        record.titles.member: member(
            ["7", "(500) X (2009) ", "War|Noir"], ["8", "Y (1950)", "War"]
        ),
        "ml-1m/users.dat": b"1::F::1::10::48067\n2::M::56::16::70072\n",
    }
    publish(name, files)
    ratings = load_dataset(name, features=True)
    assert held(ratings.item_features, 7) == ["genres=Noir", "genres=War", "year=2009"]
    people = ratings.user_features and held(ratings.user_features, 1)
    assert people == (["gender=F", "age=1", "occupation=10"] if name == "ml-1m" else None)


@pytest.mark.real_data
def test_the_real_features():
    train = load_movielens(features=True).train
    assert held(train.item_features, 1)[:3] == [
        f"genres={name}" for name in ("Animation", "Children's", "Comedy")
    ]
    assert train.user_features.to_frame()["gender=F"].sum() == 273
    assert len(load_dataset("ml-latest-small", features=True).item_features.ids) == 9_742


@pytest.mark.parametrize(
    ("name", "member", "text", "encoding"),
    [
        ("ml-100k", "ml-100k/u.item", '7|"É": A, B|1995||0\n2|NA|||1\n', "latin-1"),
        ("ml-1m", "ml-1m/movies.dat", '7::"É": A, B::War|Noir\n2::NA::War\n', "latin-1"),
        ("ml-10m", "ml-10M100K/movies.dat", '7::"É": A, B::War\n2::NA::War\n', "utf-8"),
        ("ml-32m", "ml-32m/movies.csv", 'movieId,title\r\n7,"""É"": A, B"\r\n2,NA\r\n', "utf-8"),
    ],
)
def test_titles(name, member, text, encoding, publish):
    publish(name, {member: text.encode(encoding)})
    assert list(load_titles(name).items()) == [(2, "NA"), (7, '"É": A, B')]


@pytest.mark.parametrize(
    ("load", "name", "message"),
    [
        (load_dataset, "ml100k", "Did you mean 'ml-100k'"),
        (load_movielens, "u6", "Unknown fold 'u6'"),
        (load_titles, "jester", "has no titles"),
    ],
)
def test_wrong_names(load, name, message):
    with pytest.raises(ParameterError, match=message):
        load(name)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "count", "shape"),
    [("ml-100k", 100_000, (943, 1_682)), ("ml-latest-small", 100_836, (610, 9_724))],
)
def test_real_counts_and_titles(name, count, shape):
    ratings, titles = load_dataset(name), load_titles(name)
    assert (len(ratings), CATALOG[name].archives[0].ratings, ratings.shape) == (count, count, shape)
    assert ratings.items.isin(titles.index).all()
    assert titles.str.contains("Misérables").any()


@pytest.mark.real_data
def test_real_u1_is_its_two_files_read_separately(real_cache):
    split = load_movielens("u1")
    train, test = split
    assert (len(train), len(test), np.count_nonzero(user_counts(test))) == (80_000, 20_000, 459)
    assert (item_counts(train)[test.item_codes] == 0).sum() == 32
    with zipfile.ZipFile(real_cache / "ml-100k.zip") as bundle:
        names = ["user", "item", "rating", "timestamp"]
        files = (bundle.open(f"ml-100k/u1.{side}") for side in ("base", "test"))
        frames = [pd.read_table(file, names=names) for file in files]
    expected = Split.from_ratings(*(Ratings.from_frame(f, scale=(1, 5, 1)) for f in frames))
    assert [side.fingerprint for side in split] == [side.fingerprint for side in expected]


@pytest.mark.real_data
@pytest.mark.parametrize("fold", FOLDS)
def test_each_real_fold_divides_the_whole(fold):
    train, test = load_movielens(fold)
    assert len(test) == (9_430 if fold in ("ua", "ub") else 20_000)
    assert train.values.sum() + test.values.sum() == load_dataset("ml-100k").values.sum()
