"""The keys of one market of each kind."""

MERTON = {
    "model": "merton",
    "rate": 0.03,
    "volatility": 0.15,
    "jump_intensity": 0.5,
    "jump_mean": -0.15,
    "jump_volatility": 0.1,
}
KOU = {
    "model": "kou",
    "rate": 0.03,
    "volatility": 0.12,
    "jump_intensity": 2,
    "probability_up": 0.3,
    "jump_up": 0.05,
    "jump_down": 0.1,
}
NIG = {"model": "nig", "rate": 0.03, "alpha": 12, "beta": -6, "delta": 0.3}
HESTON = {  # It breaks the Feller condition.
    "model": "heston",
    "rate": 0.03,
    "variance": 0.04,
    "long_run_variance": 0.04,
    "mean_reversion": 1.5,
    "volatility_of_variance": 0.5,
    "correlation": -0.7,
}
BINOMIAL = {"model": "binomial", "up": 0.04, "down": -0.03, "rate_per_step": 0.001}
TIME_DEPENDENT = {
    "model": "time-dependent",
    "volatility": [[0.4, 0.3], [2, 0.15]],
    "yield_curve": [[0.5, 0.01], [2, 0.03], [5, 0.04]],
}
LOCAL = {
    "model": "local-volatility",
    "rate": 0.03,
    "levels": [0.6, 1.0, 1.4],
    "times": [0, 1],
    "volatilities": [[0.35, 0.2, 0.15], [0.3, 0.22, 0.2]],
}
MODELS = [BINOMIAL, TIME_DEPENDENT, LOCAL, MERTON, KOU, NIG, HESTON]


def name(keys):
    return keys["model"] if isinstance(keys, dict) and "model" in keys else None
