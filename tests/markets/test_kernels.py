import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from markets.core import kernels
from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams


@given(st.floats(-700, 700))
def test_exp_agrees_with_the_library(x):
    assert kernels.exp(x) == pytest.approx(np.exp(x), rel=2e-15)


@given(st.floats(1e-300, 1e300))
def test_log_agrees_with_the_library(x):
    assert kernels.log(x) == pytest.approx(np.log(x), rel=2e-15, abs=1e-16)


def test_normal_tails_agree_with_the_library():
    points = np.concatenate([np.linspace(-9, 9, 721), [-1e9, -40, 40, 1e9]])
    pairs = np.column_stack([points, points / 3])
    found = np.exp(-(pairs**2) / 2) * [kernels.normal_tails(x, y) for x, y in pairs]
    np.testing.assert_allclose(found, ndtr(-np.abs(pairs)), rtol=0, atol=2e-15)


def test_each_lane_is_numpys_sfc64():
    stream = RandomStreams(3).stream("test")
    reference = np.random.SFC64()
    state = reference.state
    state["state"]["state"] = stream.lanes.reshape(4, -1)[:, 7].copy()
    reference.state = state
    found = stream.uniforms(128 * 50).reshape(50, 128)[:, 7]
    np.testing.assert_array_equal(found, ((reference.random_raw(50) >> 12) + 0.5) / 2**52)


def test_normals_are_normal_and_uncorrelated():
    draws = RandomStreams(0).stream("test").normals(512_000)
    assert stats.kstest(draws, "norm").pvalue > 0.001
    for lag in (1, 128, 256):  # Neighbouring lanes, a Box–Muller pair, and a lane's next draw.
        for series in (draws, draws**2):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4 / np.sqrt(draws.size)


def test_streams_depend_on_seed_batch_and_name_alone():
    def first(seed, batch, name):
        return RandomStreams(seed, batch).stream(name).normals(1)[0]

    assert first(0, 0, "a") == first(0, 0, "a")
    assert len({first(0, 0, "a"), first(1, 0, "a"), first(0, 1, "a"), first(0, 0, "b")}) == 4


@given(st.integers(1, 2000), st.integers(1, 400))
def test_the_clock_ends_exactly_at_the_term(ticks_per_year, ticks):
    term = sum([1 / ticks_per_year] * ticks)
    assert Clock(ticks_per_year, 0).until(term).ticks == ticks


def test_streams_of_one_name_share_normals_that_each_would_have_drawn():
    alone = RandomStreams(3).stream("index")
    wanted = [alone.normals(300) for _ in range(4)]
    streams = RandomStreams(3)
    first, second = streams.stream("index"), streams.stream("index")
    order = [first, second, first, first, second, second, second, first]
    drawn = [stream.shared_normals(300) for stream in order]
    assert drawn[0] is drawn[1]
    for stream in (first, second):
        own = [each for each, by in zip(drawn, order, strict=True) if by is stream]
        assert np.array_equal(own, wanted)
