import json
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recsys_mc import DataError, Ratings, RecsysError, load_model
from recsys_mc.solvers import Biases
from recsys_mc.solvers.registry import SOLVERS
from tests.solvers.cases import camps, fitted_to_camps, whole

# Written once from generated ratings, and never again: every later release must open them.
FIXTURES = Path(__file__).parent / "fixtures"
ABSENT_FROM_OLD_FORMATS = {"predictor_noise", "predictor_latent_moments"}
ANY_NUMBER_OF_COLUMNS = {"predictor_prior_root", "predictor_levels"}


@pytest.mark.parametrize("name", ["als", "item-knn", "bayes"])
def test_format_1_opens(name):
    model = load_model(FIXTURES / f"{name}-format-1.npz")
    expected = json.loads((FIXTURES / "predictions-format-1.json").read_text())[name]
    for point in ("mean", "median"):
        np.testing.assert_allclose(whole(model, point=point), expected[point], atol=1e-4)
    assert model.recommend(model.users[0], n=2)["item"].tolist() == expected["recommended"]


def one_rating(model, user):
    frame = pd.DataFrame({"user": [user], "item": model.items[:1], "rating": [4]})
    return Ratings.from_frame(frame, scale=None)


@pytest.mark.parametrize(("name", "known"), [("als", False), ("als", True), ("item-knn", True)])
def test_format_1_says_what_it_lacks_even_after_saving_again(name, known, tmp_path):
    load_model(FIXTURES / f"{name}-format-1.npz").save(tmp_path / "again.npz")
    model = load_model(tmp_path / "again.npz")
    with pytest.raises(DataError, match=r"format 1.*Fit and save it again"):
        model.with_users(one_rating(model, model.users[0] if known else 10**6))


def test_format_1_takes_new_users_where_it_has_the_means():
    model = load_model(FIXTURES / "item-knn-format-1.npz")
    assert len(model.with_users(one_rating(model, 10**6)).recommend(10**6, 2)) == 2


def test_new_users_do_not_repeat_the_items_arrays(tmp_path):
    model = fitted_to_camps("als")
    model.with_users(one_rating(model, 900)).save(tmp_path / "model.npz")
    with np.load(tmp_path / "model.npz") as arrays:
        assert "added1_predictor_left" in arrays
        assert "added1_predictor_right" not in arrays


def opens_and_works_or_is_refused(path):
    try:
        model = load_model(path)
    except DataError:
        return False
    with warnings.catch_warnings(action="ignore"):
        model.recommend(model.users[[0, -1]], 3)
        for ask in (
            lambda: whole(model),
            lambda: model.similar_items(model.items[0]),
            lambda: model.with_users(one_rating(model, model.users[0])),
        ):
            with suppress(RecsysError):
                ask()
    return True


def spoiled(array):
    """Yield `array` with each kind of damage that a valid archive can hold."""
    yield array[None]
    yield np.ones_like(array, np.complex64)
    if array.ndim:
        yield array[:-1]
    if array.ndim > 1:
        yield array[:, :-1]
    if array.dtype.kind == "i" and array.size:
        for value in (min(2**30, np.iinfo(array.dtype).max), -7):
            changed = array.copy()
            changed.flat[array.size // 2] = value
            yield changed


def could_come_from_a_fit(key, array, damaged):
    if key in ANY_NUMBER_OF_COLUMNS:
        return damaged.shape == (len(array), array.shape[1] - 1)
    # A single number is a setting or a seed, and an empty array has nothing to lose.
    return array.size <= 1 and (damaged.shape, damaged.dtype) == (array.shape, array.dtype)


def one_of_each_kind():
    same_kind_as_als = "mean biases svd optspace incremental-optspace fpca admira soft-impute"
    names = [name for name in SOLVERS if name not in same_kind_as_als.split()]
    return [*names, "blend:validation=time,include_seen=True", "blend viewed"]


@pytest.mark.parametrize("name", one_of_each_kind())
def test_no_wrong_shape_or_index_reaches_a_kernel(name, tmp_path):
    path = tmp_path / "model.npz"
    fitted_to_camps(name).save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    assert opens_and_works_or_is_refused(path)
    for key in arrays.keys() - {"header"}:
        np.savez(path, **{other: arrays[other] for other in arrays if other != key})
        assert opens_and_works_or_is_refused(path) == (key in ABSENT_FROM_OLD_FORMATS), key
        for damaged in spoiled(arrays[key]):
            np.savez(path, **arrays | {key: damaged})
            if opens_and_works_or_is_refused(path):
                assert could_come_from_a_fit(key, arrays[key], damaged), (key, damaged)


@pytest.fixture(scope="module")
def folded(tmp_path_factory):
    model, path = Biases().fit(camps()), tmp_path_factory.mktemp("folded") / "model.npz"
    model.with_users(one_rating(model, 900)).save(path)
    return path


def test_any_value_in_the_header(folded, tmp_path):
    with np.load(folded) as archive:
        arrays = dict(archive)
    header, opened = json.loads(arrays["header"].tobytes()), []
    for key in header:
        for value in (None, -1, 10**30, 1.5, "x", [], [1, 1], [[1]], {"rows": 1}):
            text = json.dumps(header | {key: value}).encode()
            np.savez(tmp_path / "model.npz", **arrays | {"header": np.frombuffer(text, np.uint8)})
            opened += [key] * opens_and_works_or_is_refused(tmp_path / "model.npz")
    assert not {"users", "items", "kind", "rated_items", "added"} & set(opened)


@settings(max_examples=150)
@given(st.integers(-2500, 2500), st.integers(1, 255))
def test_any_changed_byte_is_noticed_or_harmless(folded, position, flip):
    content = bytearray(folded.read_bytes())
    content[position] ^= flip
    path = folded.with_name("damaged.npz")
    path.write_bytes(content)
    if opens_and_works_or_is_refused(path):
        np.testing.assert_array_equal(whole(load_model(path)), whole(load_model(folded)))


@pytest.fixture
def saved(tmp_path):
    frame = pd.DataFrame(
        {"user": ["007", "7", "é\0"], "item": [2**62 + 1, 1, 1], "rating": [1, 2, 3]}
    )
    Biases().fit(Ratings.from_frame(frame)).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_ids_are_kept_exactly(saved):
    model = load_model(saved)
    assert (list(model.users), list(model.items)) == (["007", "7", "é\0"], [1, 2**62 + 1])


def test_a_newer_format_is_refused_by_name(saved):
    np.savez(saved, header=np.frombuffer(b'{"format": 5}', np.uint8))
    with pytest.raises(DataError, match=r"format 5.*Upgrade"):
        load_model(saved)


@pytest.mark.parametrize("keep", [0, 10, 500, -30])
def test_a_cut_file_is_refused(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(DataError, match="damaged"):
        load_model(saved)


def test_pickled_content_is_refused(saved):
    np.savez(saved, header=np.array([{"format": 1}], dtype=object))
    with pytest.raises(DataError, match="not a file that"):
        load_model(saved)


def test_bad_paths_are_named(saved):
    with pytest.raises(DataError, match="Cannot read"):
        load_model(saved.with_name("absent.npz"))
    with pytest.raises(DataError, match="Cannot write"):
        load_model(saved).save(saved.parent / "absent" / "model.npz")
