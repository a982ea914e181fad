"""Small non-life policies."""

GAMMA = {"distribution": "gamma", "shape": 2.0, "mean": 1.0}
EXPONENTIAL = {"distribution": "exponential", "mean": 1.0}
MIXED = {"process": "mixed-poisson", "shape": 4.0}
COX = {"process": "cox", "shape": 2.0, "period": 0.4}
RENEWAL = {"process": "renewal", "distribution": "gamma", "shape": 3.0}


def claims(type="claims", **keys):
    return {"type": type, "term": 1, "intensity": 6.0, "severity": GAMMA} | keys


def pareto(shape):
    return {"distribution": "pareto", "shape": shape, "mean": 1.0}
