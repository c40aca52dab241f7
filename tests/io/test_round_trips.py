"""Random ratings, written in each form, read back the same. Damaged, they give no raw exception."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from recsys_mc import DataError, read_ratings

pytestmark = pytest.mark.filterwarnings("ignore::recsys_mc.RecsysWarning")

WIDE = {"wide": True}


def random_frame(seed):
    rng = np.random.default_rng(seed)
    mask = rng.random(rng.integers(4, 12, 2)) < 0.6
    mask[0], mask[:, 0] = True, True
    users, items = np.nonzero(mask)
    stars = rng.integers(1, 11, len(users)) / 2
    return pd.DataFrame({"user": users + 101, "item": items + 501, "rating": stars})


def text(frame, **options):
    return frame.to_csv(**{"index": False} | options).encode()


def in_memory(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def pivot(frame, **options):
    return frame.pivot_table("rating", "user", "item", **options)


def blocks(frame):
    rows = frame[["user", "rating"]].assign(day="2005-01-31").groupby(frame["item"])
    parts = (f"{item}:\n".encode() + text(part, header=False) for item, part in rows)
    return b"".join(parts)


def zipped(frame):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("ml/movies.csv", "movieId,title,genres\n501,Heat,Crime\n")
            archive.writestr("ml/ratings.csv", text(frame))

    return in_memory(write)


def matrix(frame):
    entries = sparse.csr_array((frame["rating"], (frame["user"], frame["item"])))
    return in_memory(lambda buffer: sparse.save_npz(buffer, entries))


def r_table(frame):
    rows = (f'"{at + 1}" {u} {i} {r}\n' for at, u, i, r in frame.itertuples())
    return "".join(['"user" "item" "rating"\n', *rows]).encode()


def survey(frame):
    return text(pivot(frame).reset_index().assign(Age=30))


FORMS = {
    "plain.csv": (text, {}),
    "shuffled.tsv": (lambda f: text(f.sample(frac=1, random_state=0), sep="\t"), {}),
    "numbered.csv": (lambda f: text(f, index=True, header=False), {}),
    "ids.csv": (lambda f: text(f, header=["userID", "placeID", "rating"]), {}),
    "missing.csv": (lambda f: text(f) + b"101,901,NULL\n102,901,\\N\n103,901,#DIV/0!\n", {}),
    "total.csv": (lambda f: text(f) + f"Total,,{f['rating'].sum()}\n".encode(), {}),
    "units.csv": (lambda f: text(f).replace(b"\n", b"\nid,id,stars\n", 1), {}),
    "quote.tsv": (lambda f: text(f.assign(note="x"), sep="\t").replace(b"x", b'"x', 1), {}),
    "table.txt": (r_table, {}),
    "lines.jsonl": (lambda f: f.to_json(orient="records", lines=True).encode(), {}),
    "array.json.gz": (lambda f: gzip.compress(f.to_json(orient="records").encode(), mtime=0), {}),
    "blocks.txt": (blocks, {}),
    "matrix.npz": (matrix, {}),
    "archive.zip": (zipped, {}),
    "table.parquet": (lambda f: f.to_parquet(), {}),
    "book.xlsx": (lambda f: in_memory(lambda to: f.to_excel(to, index=False)), {}),
    "wide.csv": (lambda f: text(pivot(f), index=True), WIDE),
    "margins.csv": (lambda f: text(pivot(f, margins=True), index=True), WIDE),
    "turned.csv": (lambda f: text(pivot(f).T, index=True), WIDE | {"transpose": True}),
    "survey.csv": (survey, WIDE | {"ignore_columns": "Age"}),
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("forms")


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_the_same_ratings_come_back(home, name, seed):
    frame, (write, options) = random_frame(seed), FORMS[name]
    (home / name).write_bytes(write(frame))
    read = read_ratings(home / name, **options).to_frame()
    pd.testing.assert_frame_equal(read[list(frame)], frame, check_dtype=False)


@pytest.mark.parametrize("name", FORMS)
@given(
    place=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 5, 10**6]),
    added=st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b",", b"{", b"]", b":", b"1e999"]),
)
def test_damage_gives_ratings_or_a_data_error(home, name, place, cut, added):
    write, options = FORMS[name]
    content = write(random_frame(0))
    at = int(place * len(content))
    (home / name).write_bytes(content[:at] + added + content[at + cut :])
    try:
        read = read_ratings(home / name, **options)
    except DataError as error:
        assert name in str(error)
    else:
        assert len(read)
        assert np.isfinite(read.values).all()
