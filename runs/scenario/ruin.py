"""The keys of `[ruin]`."""

from markets.core.keys import NotNegative, Probability, Rate, Section


class RuinKeys(Section):
    """The surplus that `hedgesim ruin` follows."""

    capital: NotNegative
    """The surplus at time 0, in money."""
    target: Probability | None = None
    """A probability of ruin, for which the capital is to be found."""
    interest: Rate = 0.0
    """The yearly rate that the surplus earns."""
    borrowing: Rate | None = None
    """The yearly rate paid on a deficit, no less than `interest`. With it, ruin comes only at a
    surplus of −premiums / `borrowing`, where the premiums no longer pay the interest."""
    volatility: NotNegative = 0.0
    """That of a Brownian motion that is added to the surplus, in money over a year."""
