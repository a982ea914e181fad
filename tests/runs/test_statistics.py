import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runs.analysis.statistics import Moments, Tail


def figures(sample, parts=1, confidence=0.95):
    moments, tail = Moments(), Tail(sample.size, confidence)
    for part in np.array_split(sample, parts):
        moments.add(part)
        tail.add(part)
    return moments.figures() | tail.figures()


@given(st.integers(1, 40), st.integers(0, 100))
def test_parts_give_the_figures_of_the_whole(parts, seed):
    sample = 1e6 + np.random.default_rng(seed).gamma(2, size=1000)
    found, ordered = figures(sample, parts), np.sort(sample)
    assert found["mean"] == pytest.approx(sample.mean(), rel=1e-12)
    assert found["variance"] == pytest.approx(sample.var(ddof=1))
    assert found["mse"] == pytest.approx(np.mean(sample**2), rel=1e-12)
    assert found["skewness"] == pytest.approx(stats.skew(sample))
    assert found["value_at_risk"] == ordered[949]
    assert found["expected_shortfall"] == pytest.approx(ordered[950:].mean(), rel=1e-12)


def test_standard_errors_match_the_scatter_of_repeated_samples():
    generator = np.random.default_rng(1)
    repeats = [figures(generator.gamma(8, size=4000)) for _ in range(400)]
    for name in (key[:-3] for key in repeats[0] if key.endswith("_se")):
        scatter = np.std([repeat[name] for repeat in repeats])
        stated = np.mean([repeat[f"{name}_se"] for repeat in repeats])
        assert stated == pytest.approx(scatter, rel=4 / np.sqrt(2 * 400)), name


@pytest.mark.parametrize("size", [1, 2, 500])
def test_a_constant_sample_gives_no_nan(size):
    found = figures(np.full(size, 3.0))
    assert found["mean"] == found["expected_shortfall"] == 3
    assert found["skewness"] is None
    assert all(np.isfinite(figure) for figure in found.values() if figure is not None)
