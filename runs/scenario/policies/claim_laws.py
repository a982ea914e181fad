"""The keys that describe claims: their sizes and their arrivals."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo

from markets.core.errors import naming, require
from markets.core.keys import Intensity, NotNegative, Positive, Section
from policies.claims.arrivals import Arrivals
from policies.claims.distributions import Gamma, Lognormal, Pareto, Weibull
from policies.claims.mixed import Mixed
from policies.claims.renewal import Renewal
from policies.claims.sizes import Discrete, Sizes
from runs.scenario.files import File
from runs.scenario.setting import Setting

Shape = Annotated[Positive, Field(ge=0.05, le=1e6)]
Family = Literal["exponential", "gamma", "lognormal", "pareto", "weibull"]


def _takes(section: Section, what: str, keys: set[str], *wanted: str) -> None:
    """Of `keys`, the section must give the wanted ones and no others."""
    given = {key for key in keys if getattr(section, key) is not None}
    for key in wanted:
        require(key in given, f"{what} needs the key {key!r}")
    for key in sorted(given):
        require(key in wanted, f"{what} does not take the key {key!r}")


class _FamilyKeys(Section):
    """The shape of a distribution."""

    shape: Shape | None = None
    """Of a gamma, Weibull or Pareto distribution, or of the gamma level behind mixed Poisson and
    Cox arrivals."""
    sigma: Annotated[Positive, Field(le=5)] | None = None
    """Of a lognormal distribution: the standard deviation of the logarithm."""

    def _law(self, family: str, mean: float, minimum: float = 0.0) -> Sizes:
        """With no mean, a Pareto law is the one whose scale is its minimum."""
        own = {"constant": [], "exponential": [], "lognormal": ["sigma"]}.get(family, ["shape"])
        _takes(self, f"the {family} distribution", {"shape", "sigma"}, *own)
        shape = self.shape or self.sigma or 1.0
        match family:
            case "constant":
                return Discrete(np.array([mean]))
            case "lognormal":
                return Lognormal(shape, mean * math.exp(-(shape**2) / 2))
            case "weibull":
                return Weibull(shape, mean / math.gamma(1 + 1 / shape))
            case "pareto" if mean:
                require(shape > 1, "a Pareto law has a mean only if its shape is above 1")
                require(mean > minimum, "the mean must be above the minimum")
                return Pareto(shape, (mean - minimum) * (shape - 1), minimum)
            case "pareto":
                return Pareto(shape, minimum, minimum)
        return Gamma(shape, mean / shape)


class DistributionKeys(_FamilyKeys):
    """The distribution of a claim's size. A bare number is a constant size."""

    distribution: Literal["constant", Family]
    """Its family."""
    mean: Positive | None = None
    """The mean size, in money. Only a Pareto distribution with a `minimum` can do without."""
    minimum: Positive | None = None
    """The size at which a Pareto distribution starts."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"distribution": "constant", "mean": given}

    def build(self) -> Sizes:
        if self.distribution != "pareto" or self.minimum is None:
            _takes(self, f"the {self.distribution} distribution", {"mean", "minimum"}, "mean")
        return self._law(self.distribution, self.mean or 0.0, self.minimum or 0.0)


def _severity(given: Any, info: ValidationInfo) -> Any:
    named = isinstance(given, str | Path | File) or (isinstance(given, dict) and "file" in given)
    return (File if named else DistributionKeys).model_validate(given, context=info.context)


Severity = Annotated[DistributionKeys | File, BeforeValidator(_severity)]


def build_sizes(severity: Severity, setting: Setting) -> Sizes:
    with naming("severity"):
        if isinstance(severity, File):
            return Discrete(setting.inputs.claims(severity))
        return severity.build()


class ArrivalKeys(_FamilyKeys):
    """How claims are spread over time. A bare name is the process."""

    process: Literal["poisson", "mixed-poisson", "cox", "renewal"] = "poisson"
    """The kind of process. "mixed-poisson" needs `shape`, "cox" also `period`, and "renewal"
    `distribution`."""
    period: Positive | None = None
    """The years after which a Cox process draws its level again."""
    distribution: Family | None = None
    """The family of a renewal process's waits between claims."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"process": given} if isinstance(given, str) else given

    def build(self, intensity: float, seasons: tuple[float, ...], term: float) -> Arrivals:
        what = f"the {self.process} process"
        keys = {"period", "distribution"}
        if self.process == "renewal":
            _takes(self, what, keys, "distribution")
            waiting = self._law(self.distribution or "", 1.0)
            return Renewal(intensity, seasons, waiting=waiting, horizon=term)
        wanted = {"poisson": [], "mixed-poisson": ["shape"], "cox": ["shape", "period"]}
        _takes(self, what, keys | {"shape", "sigma"}, *wanted[self.process])
        if self.shape is None:
            return Arrivals(intensity, seasons)
        return Mixed(intensity, seasons, shape=self.shape, period=self.period or math.inf)


Seasons = Annotated[tuple[NotNegative, ...], Field(min_length=1)]


class ProcessKeys(Section):
    """Claims that have a name, so that several policies can be written on them."""

    intensity: Intensity
    """The mean number of claims a year."""
    severity: Severity
    """A distribution of sizes, or a file of them to resample."""
    seasons: Seasons | None = None
    """Relative intensities for equal parts of each year, from time 0."""
    arrivals: ArrivalKeys | None = None
    """How the claims are spread over time. Default: "poisson"."""
