"""Puts by Fourier inversion, from each model's own cumulants. No grid or quadrature is shared.

A put is the integral of S^z × K^(1−z) / (z (z − 1)) / 2πi along a line left of z = 0.
"""

import numpy as np


def line(width, count=4000, real=-0.25):
    """Points z up to a height of `width`, and weights whose sum's real part is the integral."""
    places = (np.arange(count) + 0.5) / count
    top = np.arcsinh(width)
    z = real + 1j * np.sinh(top * places)
    return z, top * np.cosh(top * places) / count / np.pi / (z * (z - 1))


def _payoff(keys, strike, term, z):
    """K^(1−z), with the strike discounted and the dividends taken out of the index."""
    bond = strike * np.exp(-keys["rate"] * term)
    return bond ** (1 - z) * np.exp(-z * keys.get("dividend_yield", 0.0) * term)


def levy_cumulant(keys):
    """The real measure's yearly cumulant of the log of the discounted index, dividends in."""

    def free(z):
        if keys["model"] == "nig":
            alpha, beta = keys["alpha"], keys["beta"]
            roots = np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + z) ** 2)
            return keys["delta"] * roots
        if keys["model"] == "kou":
            up = keys["probability_up"]
            jump = up / (1 - z * keys["jump_up"]) + (1 - up) / (1 + z * keys["jump_down"])
        else:
            jump = np.exp(z * keys["jump_mean"] + (z * keys["jump_volatility"]) ** 2 / 2)
        return (z * keys["volatility"]) ** 2 / 2 + keys["jump_intensity"] * (jump - 1)

    return lambda z: free(z) + z * (keys.get("drift", keys["rate"]) - keys["rate"] - free(1.0))


def levy_put(keys, strike, term, width=3000):
    """Value, delta and risk-minimizing ratio, by Hubalek, Kallsen and Krawczyk's formulas."""
    kappa, (z, weights) = levy_cumulant(keys), line(width, 40_000)
    ratio = (kappa(z + 1) - kappa(z) - kappa(1.0)) / (kappa(2.0) - 2 * kappa(1.0))
    terms = (
        weights * _payoff(keys, strike, term, z) * np.exp((kappa(z) - kappa(1.0) * ratio) * term)
    )
    return tuple((terms * factor).sum().real for factor in (1, z, ratio))


def levy_put_error(keys, strike, term, width=300, count=700):
    """The least mean squared error of any hedge, under the real measure, by the same authors."""
    kappa, (half, weights) = levy_cumulant(keys), line(width, count)
    z = np.concatenate([half, half.conj()])
    weights = np.concatenate([weights, weights.conj()]) / 2
    weights *= _payoff(keys, strike, term, z)
    variance, linked = kappa(2.0) - 2 * kappa(1.0), kappa(z + 1) - kappa(z) - kappa(1.0)
    exponent, both = kappa(z) - kappa(1.0) * linked / variance, kappa(z[:, None] + z)
    left = both - kappa(z)[:, None] - kappa(z) - np.outer(linked, linked) / variance
    ahead = exponent[:, None] + exponent - kappa(1.0) ** 2 / variance
    lasting = (np.exp(ahead * term) - np.exp(both * term)) / (ahead - both)
    return (weights @ (left * lasting) @ weights).real


def heston_moments(keys, z, term, start=0.0):
    """A and B in E[S^z exp(start × v)] = exp(A + B v), for the discounted index."""
    kappa, xi, rho = keys["mean_reversion"], keys["volatility_of_variance"], keys["correlation"]
    excess = keys.get("drift", keys["rate"]) - keys["rate"]
    inflow, pull = kappa * keys["long_run_variance"] - rho * xi * excess, kappa - rho * xi * z
    root = np.sqrt(pull**2 - xi**2 * z * (z - 1) + 0j)
    low, high = (pull - root) / xi**2, (pull + root) / xi**2
    share, decay = (low - start) / (high - start), np.exp(-root * term)
    a = inflow * (low * term - 2 / xi**2 * np.log((1 - share * decay) / (1 - share)))
    return a, (low - high * share * decay) / (1 - share * decay)


def _at_start(keys, a, b):
    return np.exp(a + b * keys["variance"])


def heston_put(keys, strike, term, width=5000):
    """Value, delta and risk-minimizing ratio."""
    z, weights = line(width, 40_000, real=0.5)
    a, b = heston_moments(keys, z, term)
    bond = strike * np.exp(-keys["rate"] * term)
    terms = weights * _payoff(keys, strike, term, z) * _at_start(keys, a, b)
    linked = keys["correlation"] * keys["volatility_of_variance"]
    value, delta, ratio = ((terms * factor).sum().real for factor in (1, z, z + linked * b))
    return bond + value, delta, ratio  # The line has passed the pole at zero.


def heston_put_risk(keys, strike, term, width=150, count=150, times=12):
    """The integral of (1 − ρ²) ξ² E[v (dV/dv)²] over the term."""
    half, weights = line(width, count, real=0.5)
    z = np.concatenate([half, half.conj()])
    weights = np.concatenate([weights, weights.conj()]) / 2
    weights *= _payoff(keys, strike, term, z)
    total, bump = 0.0, 1e-4
    for place, weight in zip(*np.polynomial.legendre.leggauss(times), strict=True):
        share = (place + 1) / 2
        a, b = heston_moments(keys, z, term * share**2)
        slopes, powers, both = weights * b * np.exp(a), z[:, None] + z, b[:, None] + b
        up, down = (
            _at_start(keys, *heston_moments(keys, powers, term * (1 - share**2), both + side))
            for side in (bump, -bump)
        )
        rise = up - down
        total += weight * term * share * (slopes @ rise @ slopes).real / (2 * bump)
    return total * (1 - keys["correlation"] ** 2) * keys["volatility_of_variance"] ** 2
