"""The keys of a life policy that its contract takes as they are.

A scenario's tables inherit them, and add the keys that name a law or a file.
"""

from typing import Annotated, Literal

from pydantic import Field, PlainSerializer

from markets.core.keys import (
    Intensity,
    NotNegative,
    Number,
    Positive,
    PositiveCount,
    Rate,
    Section,
    Share,
)
from policies.life.contract import OLDEST_AGE

MOST_LIVES = 10**12
Lives = Annotated[
    NotNegative, Field(le=MOST_LIVES), PlainSerializer(lambda n: n if n % 1 else int(n))
]
PerYear = Annotated[PositiveCount, Field(le=365)]
Ratchet = Literal["yearly", "quarterly", "monthly", "none"]


class BenefitKeys(Section):
    """Who is insured, for how much, and at what charges. Amounts are in money, for one life."""

    lives: Lives = 1
    """The number of alike lives in this model point. It may be fractional."""
    age: NotNegative
    """Today's age, in years."""
    second_age: Annotated[Positive, Field(le=OLDEST_AGE)] | None = None
    """Today's age of a second life. The policy then runs to the last death of the two, and the
    younger one's age sets its withdrawal rate."""
    duration: NotNegative = 0.0
    """Years since issue. It places anniversaries, instalments, surrender charges, rates by policy
    year and select mortality."""
    units: NotNegative | None = None
    """The fund today, in units of the index. It is 0 if only `fixed` is given, or with `deposit`.
    Default: 1."""
    fund: NotNegative | None = None
    """The fund today in money, which is the account value. Give this or `units`."""
    guarantee: NotNegative = 0.0
    """Today's guaranteed amount, which is a variable annuity's benefit base."""
    guarantee_growth: Rate = 0.0
    """The guarantee's roll-up rate, yearly and continuous."""
    fixed: Number = 0.0
    """A sum on top of the benefit, which does not depend on the index."""
    benefit: Literal["whole", "top-up", "credits"] = "whole"
    """The insurer pays the "whole" of the greater of fund and guarantee; or the fund is the
    policyholder's own, and the insurer pays only a "top-up" to the guarantee; or, with
    `crediting`, only the "credits"."""
    fee: Rate = 0.0
    """Yearly charges that run off the fund continuously, and are no income of this book."""
    rider_fee: Rate = 0.0
    """For a top-up: a further yearly charge, which the insurer collects from the fund as far as
    that goes."""
    ratchet: Ratchet = "none"
    """A "yearly" step-up raises the guarantee to the fund on each anniversary, today included if it
    is one; the others do so on each policy quarter or month. The raised guarantee goes on rolling
    up."""
    ratchet_age: Positive | None = None
    """The last age at which the guarantee steps up; of two lives, the younger one's. Default:
    none."""
    annual_return_guarantee: Rate | None = None
    """Each policy year credits at least this return, compounded yearly. A top-up pays the shortfall
    into the fund on each anniversary. Between anniversaries, `guarantee` is the floor that has
    accrued so far."""
    premium_rate: NotNegative = 0.0
    """A level yearly premium. It buys no units; `deposit` does."""
    premium_term: Positive | None = None
    """Years from today until premiums stop. Default: the term, or the deferral."""
    premiums_per_year: PerYear | None = None
    """Instalments of the premium, in advance. Default: continuous."""

    @property
    def youngest_age(self) -> float:
        """Today's age of the insured life, or of the younger of two."""
        return min(self.age, self.second_age or self.age)


class SavingKeys(Section):
    """What moves an account or its benefit base between today and the term."""

    rollup_term: NotNegative | None = None
    """Years from today until the roll-up ends. Default: the term, or a withdrawal guarantee's
    deferral."""
    simple_rollup: Share | None = None
    """A roll-up at simple interest: this share of today's `guarantee` is added on each anniversary
    until `rollup_term`, before any step-up. For a share of another sum, give `base_bonus`."""
    base_cap: Positive | None = None
    """The most that the guarantee can become, in money."""
    base_bonus: NotNegative = 0.0
    """A sum that is added to every guarantee on each anniversary after today, before any
    step-up."""
    base_bonus_term: NotNegative | None = None
    """Years from today until the last bonus. Default: the term."""
    rider_fee_on: Literal["account", "base"] = "account"
    """What the rider fee is a share of: the account, or the benefit base."""
    rider_fees_per_year: PerYear | None = None
    """Instalments of the rider fee, in arrears. A continuous fee on the base is settled at the end
    of each policy month. Default: continuous."""
    deposit: NotNegative | None = None
    """A yearly sum that buys units. It is added to the guarantee, where it rolls up from its own
    date."""
    deposits_per_year: PerYear = 1
    """Instalments of the deposit, in advance, counted from issue."""
    deposit_term: NotNegative | None = None
    """Years from today until deposits stop; 0 is a paid-up policy. Default: the term, or the
    deferral."""
    deposit_charge: Annotated[Share, Field(lt=1)] = 0.0
    """The share of each deposit that the insurer keeps."""
    deposit_guarantee: Intensity = 1.0
    """The share of each deposit, before the charge, that is added to the guarantee."""


class DeathBase(Section):
    """The base of a death benefit, which moves apart from the policy's `guarantee`."""

    guarantee: NotNegative | None = None
    """Today's amount. Deposits are added to it. Default: the policy's `guarantee`, or else its
    fund."""
    ratchet: Ratchet = "none"
    """How often it steps up to the account, today included if that is such a date."""
    ratchet_age: Positive | None = None
    """The last age at which it steps up. Default: none."""
    rollup: Share = 0.0
    """The share that it gains on each anniversary, before any step-up."""
    interest: Literal["compound", "simple"] = "compound"
    """Whether the roll-up is a share of the base as it then stands, or of today's."""
    rollup_term: NotNegative | None = None
    """Years from today until the last roll-up. Default: the term."""
    withdrawals: Literal["pro-rata", "dollar"] = "pro-rata"
    """A withdrawal cuts it in the same proportion as the account; or by its whole amount, so that
    it outlasts an empty account."""
