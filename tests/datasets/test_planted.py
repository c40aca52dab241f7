import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recsys_mc.datasets import generate_planted
from recsys_mc.datasets.planted import NOISES
from recsys_mc.errors import ParameterError


def truth_and_noise(planted):
    ratings = planted.ratings
    truth = (planted.left @ planted.right.T)[ratings.user_codes, ratings.item_codes]
    return truth, ratings.values - truth


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("snr", [0.25, 4, 100])
def test_the_realised_snr(noise, snr):
    drawn = [generate_planted(noise, eps=100, snr=snr, n=2000, seed=seed) for seed in range(2)]
    truth, added = np.hstack([truth_and_noise(planted) for planted in drawn])
    assert np.mean(truth**2) == pytest.approx(4, rel=0.06)
    assert np.mean(truth**2) / np.mean(added**2) == pytest.approx(snr, rel=0.06)


def test_entries_are_revealed_evenly_with_chance_eps_over_n():
    ratings = generate_planted(eps=40).ratings
    assert len(ratings) == pytest.approx(20_000, abs=500)
    for codes in (ratings.user_codes, ratings.item_codes):
        assert np.bincount(codes).var() == pytest.approx(40 * 0.92, rel=0.2)
    assert len(generate_planted(eps=30, n=30).ratings) == 900


def test_multiplicative_noise_follows_the_entry():
    truth, added = truth_and_noise(generate_planted("multiplicative"))
    for part in (np.abs(truth) < 0.5, np.abs(truth) > 3):
        assert np.var(added[part] / truth[part]) == pytest.approx(1 / 4, rel=0.06)


def test_outliers_are_the_papers():
    _, added = truth_and_noise(generate_planted("outliers", eps=400, snr=4))
    values, counts = np.unique(added.round(9), return_counts=True)
    assert values.tolist() == [-10, 0, 10]  # SNR = 400 / a²
    assert counts / len(added) == pytest.approx([0.005, 0.99, 0.005], rel=0.1)


@pytest.mark.parametrize("spelling", ["quantisation", "quantization"])
def test_quantisation_rounds_to_odd_multiples_of_half_a_step(spelling):
    planted = generate_planted(spelling)
    half = np.abs(planted.ratings.values).min()
    assert np.allclose(planted.ratings.values / half % 2, 1)
    assert np.abs(truth_and_noise(planted)[1]).max() <= half


def test_the_ill_conditioned_matrix_is_the_papers():
    plain, ill = generate_planted(), generate_planted("ill-conditioned")
    assert np.allclose(ill.left, math.sqrt(4 / 166) * plain.left * [1, 4, 7, 10])
    assert np.array_equal(ill.right, plain.right)


@given(st.sampled_from(NOISES), st.integers(5, 30), st.integers(1, 5), st.integers(0, 99))
def test_a_seed_fixes_the_instance_and_infinite_snr_is_no_noise(noise, n, rank, seed):
    first, again, other, clean = (
        generate_planted(noise, eps=4, n=n, rank=rank, seed=seed + step, snr=snr)
        for step, snr in [(0, 4), (0, 4), (1, 4), (0, math.inf)]
    )
    assert first.ratings.fingerprint == again.ratings.fingerprint != other.ratings.fingerprint
    keys = first.ratings.user_codes * n + first.ratings.item_codes
    assert (np.diff(keys) > 0).all()
    assert first.ratings.scale is None
    assert np.allclose(clean.ratings.values, truth_and_noise(first)[0])
    assert clean.oracle_rmse == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": "gausian"}, "Did you mean 'gaussian'"),
        ({"eps": 501}, "a row has 500 entries"),
        ({"eps": 0}, "eps must be a number above 0"),
        ({"eps": 1e-9}, "no entry is revealed"),
        ({"snr": 0}, "above 0"),
        ({"snr": math.nan}, "above 0"),
        ({"snr": 1e40}, "Give inf"),
        ({"n": 3, "eps": 2}, "cannot have rank 4"),
    ],
)
def test_what_cannot_be_generated(arguments, message):
    with pytest.raises(ParameterError, match=message):
        generate_planted(**arguments)
