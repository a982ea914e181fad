"""Lundberg's coefficient, and approximations to ruin (Embrechts, Frey and Furrer 1999, §2).

Each is None where it does not apply. None of them knows of interest or borrowing.
"""

import math

from policies.claims.renewal import Renewal
from policies.ruin.surplus import Surplus


def _steady(surplus: Surplus) -> bool:
    """Whether the surplus moves at a steady, known rate in the long run."""
    arrivals = [each.arrivals for each in surplus.sources]
    known = all(each.poisson or not each.seasonal for each in arrivals)
    return known and surplus.linear and surplus.ergodic


def _cumulant(surplus: Surplus, power: float) -> float:
    """The yearly growth of log E[exp(power × loss)]."""
    sources = (each for each in surplus.sources if each.arrivals.intensity and each.sizes.mean)
    claims = sum(each.arrivals.growth(each.sizes.exponential_moment(power)) for each in sources)
    return claims - power * surplus.premiums() + (power * surplus.volatility) ** 2 / 2


def lundberg_coefficient(surplus: Surplus) -> float | None:
    """The rate at which the ultimate probability falls with the capital. Tails must be light."""
    from scipy.optimize import brentq

    abscissa = min(each.sizes.abscissa for each in surplus.sources)
    if not (_steady(surplus) and surplus.drift > 0 and abscissa):
        return None

    def slope(power: float) -> float:
        return (
            min(_cumulant(surplus, power) / power, surplus.premiums()) if power else -surplus.drift
        )

    largest = max(each.sizes.ceiling(1e-9) for each in surplus.sources)
    high = min(1 / largest, abscissa / 2)
    for _ in range(45):
        if slope(high) > 0:
            return float(brentq(slope, 0.0, high, xtol=1e-14 * high))
        high = min(2 * high, (high + abscissa) / 2)
    return None


def lundberg_bound(surplus: Surplus, coefficient: float, capital: float) -> float | None:
    arrivals = surplus.sources[0].arrivals
    renewal = len(surplus.sources) == 1 and isinstance(arrivals, Renewal) and not surplus.volatility
    return math.exp(-coefficient * capital) if surplus.poisson or renewal else None


def cramer_lundberg(surplus: Surplus, coefficient: float, capital: float) -> float | None:
    if not surplus.poisson:
        return None
    abscissa = min(each.sizes.abscissa for each in surplus.sources)
    step = 1e-4 * min(coefficient, abscissa - coefficient)
    rise = _cumulant(surplus, coefficient + step) - _cumulant(surplus, coefficient - step)
    return surplus.drift * 2 * step / rise * math.exp(-coefficient * capital)


def heavy_tail(surplus: Surplus, capital: float) -> float | None:
    """Ruin by one large claim, for subexponential sizes."""
    sources = surplus.sources
    heavy = any(each.sizes.abscissa == 0 for each in sources)
    if not (heavy and surplus.linear and surplus.ergodic and surplus.drift > 0):
        return None
    beyond = sum(each.arrivals.intensity * float(each.sizes.excess(capital)) for each in sources)
    return min(beyond / surplus.drift, 1.0)


def _variance(surplus: Surplus) -> float | None:
    """Of a year's loss, in the long run."""
    variance = surplus.volatility**2 + sum(
        each.arrivals.intensity
        * (each.sizes.variance + each.sizes.mean**2 * each.arrivals.dispersion)
        for each in surplus.sources
    )
    return variance if _steady(surplus) and math.isfinite(variance) else None


def diffusion(surplus: Surplus, capital: float) -> float | None:
    """Ruin of the Brownian motion with the same mean and variance."""
    variance = _variance(surplus)
    if variance is None or surplus.drift <= 0:
        return None
    return math.exp(-2 * surplus.drift * capital / variance)


def finite_diffusion(surplus: Surplus, capital: float) -> float | None:
    """The same within the horizon, if all policies last until then."""
    from scipy.special import log_ndtr, ndtr

    variance = _variance(surplus)
    horizon = surplus.horizon
    if variance is None or any(flow.term < horizon for flow in surplus.flows):
        return None
    gain = surplus.drift * horizon
    spread = math.sqrt(variance * horizon)
    reflected = log_ndtr((gain - capital) / spread) - 2 * surplus.drift * capital / variance
    return min(float(ndtr(-(gain + capital) / spread)) + math.exp(reflected), 1.0)


def stable(surplus: Surplus, capital: float) -> float | None:
    """Ruin of the stable motion with the same drift and tail, for a Pareto shape below 2."""
    index = min(each.sizes.moments for each in surplus.sources)
    regular = all(each.arrivals.dispersion < math.inf for each in surplus.sources)
    if not (index < 2 and regular and _steady(surplus) and surplus.drift > 0):
        return None
    far = max(each.sizes.ceiling(1e-15) for each in surplus.sources)
    tails = (each.arrivals.intensity * float(each.sizes.tail(far)) for each in surplus.sources)
    scale = sum(tails) * far**index * math.gamma(2 - index) / (index - 1)
    return mittag_leffler(index - 1, surplus.drift / scale * capital ** (index - 1))


def mittag_leffler(order: float, x: float) -> float:
    """Σ (−x)ⁿ / Γ(1 + order × n) for an order between 0 and 1. The series itself cancels badly."""
    from scipy.integrate import quad

    turn = order * math.pi

    def decay(angle: float) -> float:
        rate = x * math.sin(angle) / math.sin(turn - angle)
        return math.exp(-(rate ** (1 / order))) if rate < 750**order else 0.0

    # Beyond this angle nothing is left to integrate.
    last = math.atan2(math.sin(turn), x / 750**order + math.cos(turn))
    return float(quad(decay, 0.0, last, epsabs=0.0, epsrel=1e-9, limit=200)[0] / turn)
