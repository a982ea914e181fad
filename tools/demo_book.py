"""Writes the invented book of the example sp500-withdrawals: `python -m tools.demo_book`."""

import numpy as np
import pandas as pd

from runs import examples

POLICIES = 1000


def book() -> pd.DataFrame:
    """Withdrawal guarantees that have paid 7% of their base for three to eight years."""
    draw = np.random.default_rng(2014)
    guarantee = 1000 * np.round(draw.lognormal(4.9, 0.6, POLICIES))
    duration = draw.integers(12, 36, POLICIES) / 4
    balance = guarantee * (1 - 0.07 * np.floor(duration))
    columns = {
        "age": draw.integers(58, 81, POLICIES),
        "duration": duration,
        "rider_fee": draw.choice([0.005, 0.0065, 0.008], POLICIES),
        "guarantee": guarantee.astype(int),
        "balance": balance.round().astype(int),
        "fund": np.round(balance * draw.uniform(0.75, 1.2, POLICIES), -2).astype(int),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    book().to_csv(examples.files()["sp500-withdrawals"].with_suffix(".csv"), index=False)
