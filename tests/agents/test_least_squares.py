"""The positions that come closest to the book's exposures, with and without limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from agents.least_squares import FAINT, matching
from markets.core.risks import Risk


def solved(book, hedges, limits=None):
    risks = [Risk(None, {str(place): 1.0}) for place in range(len(book))]
    return matching(risks, list(book), list(hedges), [1.0] * len(hedges), limits, book.shape[-1])


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_without_limits_it_is_ordinary_least_squares(count):
    random = np.random.default_rng(count)
    book, hedges = random.normal(size=(7, 300)), random.normal(size=(count, 7, 300))
    wanted = np.linalg.pinv(hedges.T) @ book.T[:, :, None]
    assert solved(book, hedges) == pytest.approx(wanted[:, :, 0].T, abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_with_limits_it_is_bounded_least_squares(count):
    random = np.random.default_rng(count)
    book = 2 * random.normal(size=(6, 60))
    hedges = random.normal(size=(6, 60)) + 0.4 * random.normal(size=(count, 6, 60))
    limits = [(-0.3, 0.5), (0.0, np.inf), (-1.0, 0.0), (-np.inf, np.inf), (-0.2, 0.2)][:count]
    units, bounds = solved(book, hedges, limits), np.transpose(limits)
    for path in range(60):
        wanted = lsq_linear(hedges[:, :, path].T, book[:, path], bounds, "bvls", tol=1e-14).x
        assert units[:, path] == pytest.approx(wanted, abs=1e-8)


def test_a_second_instrument_of_the_same_kind_is_used_only_beyond_the_first_s_limit():
    book, same = np.array([[0.1, 0.5]]), np.full((2, 1, 2), 0.2)
    assert solved(book, same) == pytest.approx(np.array([[0.5, 2.5], [0, 0]]), abs=1e-9)
    limited = solved(book, same, [(-1, 1), (-np.inf, np.inf)])
    assert limited == pytest.approx(np.array([[0.5, 1], [0, 1.5]]), abs=1e-4)


@given(st.integers(0, 1000), st.floats(-300, 0), st.floats(-300, 0), st.booleans())
def test_faint_and_nearly_dependent_instruments_are_held_in_bounded_amounts(
    seed, apart, faint, limited
):
    book, first, gap, last = np.random.default_rng(seed).normal(size=(4, 3, 20))
    hedges = np.array([first, first + 10**apart * gap, 10**faint * last])
    units = solved(book, hedges, [(-1, 1), (0, np.inf), (-np.inf, np.inf)] if limited else None)
    size = np.linalg.norm(book, axis=0)
    assert np.all(np.abs(units[-1]) <= size / FAINT)
    assert np.all(np.abs(units) <= 100 * size / FAINT)
    left = book - np.einsum("isp,ip->sp", hedges, units)
    assert np.all(np.linalg.norm(left, axis=0) <= size * (1 + 1e-9))


def test_many_paths_with_scales_and_loadings_are_solved_as_few_are():
    random = np.random.default_rng(5)
    scale, *exposures = random.uniform(0.5, 2, (5, 10_007))
    risks = [Risk(None, {"a": 0.2}, scale), Risk(None, {"a": -0.1, "b": 0.3})]
    book, hedges = exposures[:2], [[1.0, 0.0], exposures[2:]]
    units = matching(risks, book, hedges, [scale, 1.0], None, scale.size)
    second = book[1] / exposures[3]
    assert units == pytest.approx(np.array([book[0] - second * exposures[2], second]), abs=1e-9)
