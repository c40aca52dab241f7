import pandas as pd
import pytest

from recsys_mc import DataError
from recsys_mc.eval.loading import with_features
from recsys_mc.eval.settings import Settings
from recsys_mc.splitting.cold_start import hold_out_users

FILMS = pd.DataFrame(
    {
        "movieId": range(1, 31),
        "title": [f"Film {n}, The" for n in range(30)],
        "genres": ["Comedy|Drama", "Drama", "Épique"] * 10,
        "minutes": [None, *range(80, 138, 2)],
        "released": pd.date_range("1990-01-15", periods=30, freq="200D").strftime("%Y-%m-%d"),
    }
)
WRITERS = {
    "films.csv": lambda frame, path: frame.to_csv(path, index=False),
    "numbered.csv": lambda frame, path: frame.to_csv(path),
    "films.tsv.gz": lambda frame, path: frame[::-1].to_csv(path, sep="\t", index=False),
    "films.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "films.jsonl": lambda frame, path: frame.assign(genres=frame.genres.str.split("|")).to_json(
        path, orient="records", lines=True
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_gives_the_features_of_the_frame(name, ratings, tmp_path):
    WRITERS[name](FILMS, tmp_path / name)
    read = with_features(ratings, Settings.pick({"item_features": tmp_path / name}))
    expected = ratings.with_features(items=FILMS.set_index("movieId"))
    assert read.item_features.names == expected.item_features.names
    assert read.fingerprint == expected.fingerprint
    assert read.item_features.groups.max() == 2


def test_a_file_without_a_header_joins_every_side_of_a_split(ratings, tmp_path):
    (tmp_path / "u.user").write_text("".join(f"{n}|{'MF'[n % 2]}\n" for n in range(1, 121)))
    plain = hold_out_users(ratings.with_features(items=FILMS))
    split = with_features(plain, Settings.pick({"user_features": tmp_path / "u.user"}))
    for side in (*split, split.given):
        assert side.user_features.at([1, 2]).toarray().tolist() == [[1, 0], [0, 1]]
        assert side.item_features is plain.train.item_features
    assert (split.protocol, split.source) == (plain.protocol, plain.source)


def test_a_file_s_row_numbers_are_never_its_ids(ratings, tmp_path):
    FILMS.assign(movieId=FILMS.movieId + 100).to_csv(tmp_path / "films.csv", index=False)
    with pytest.raises(DataError, match=r"films\.csv: the table has rows for 0 of the 30 items"):
        with_features(ratings, Settings.pick({"item_features": tmp_path / "films.csv"}))
