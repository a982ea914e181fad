"""Some life policies in the form that the compiled valuers read."""

from typing import Any, NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers, kernel
from policies.life.packing import Packed, packed
from policies.life.segments import Segments
from policies.life.timetable import Timetable, timetable
from policies.policy_columns import DEATH_GUARANTEE, GUARANTEE, PolicyColumns
from policies.valuers.funds import CreditedIndices, Funds
from policies.valuers.hazards import hazards_of


class Compiled(NamedTuple):
    """`forms` and `own` are those of `PolicyColumns`, and `months` and `curves` of `Hazards`."""

    book: Packed
    forms: Integers
    own: Array
    months: Array
    curves: Integers


class Group:
    """Some life policies, with all that their valuers need and no model changes."""

    def __init__(self, columns: PolicyColumns) -> None:
        forms: Any = columns.forms
        self.columns = columns
        self.policies = Compiled(packed(forms), columns.form, columns.own, *hazards_of(columns))
        each = [forms[form] for form in columns.form.tolist()]
        self.segments = Segments(each) if each[0].segments else None
        self.funds = Funds([form.allocation for form in each])
        if self.segments:
            self.funds = CreditedIndices(self.segments.indices, len(each))
        contracts = self.policies.book.contracts
        self.opening: Array = contracts["opening"][columns.form]
        self.term = float(contracts["term"].max())
        self.horizon = float(np.max(contracts["term"] + contracts["sums"]))
        """The last time at which a policy, or an annuity that it buys, is paid; or at which its
        last segment would end."""
        if self.segments:
            self.horizon = max(self.horizon, self.segments.last)


@kernel
def timetable_of(policies: Compiled, policy: int) -> Timetable:
    """One policy's timetable, with its own guarantees."""
    table = timetable(policies.book, policies.forms[policy])
    for place, payment in enumerate(table.payments):
        multiple = policies.own[policy, DEATH_GUARANTEE if payment.at_death else GUARANTEE]
        for date in range(len(table.guarantees)):
            table.guarantees[date, place] *= multiple
    return table
