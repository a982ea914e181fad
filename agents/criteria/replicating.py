"""The criterion of a hedger who buys the options of index-linked segments."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from agents.basis import Valuation
from agents.criteria.basic import Greek, Greeks
from agents.criterion import Criterion
from agents.information import Information
from agents.replication import BookOptions
from agents.view import View
from markets.core.errors import require
from markets.core.funds import UNTRADED
from markets.core.kernels import Level
from policies.life.contract import Contract
from policies.life.segment_options import has_options, owed_segments


@dataclass(frozen=True)
class Replicating(Criterion):
    """Its desk buys the book's `options`. In its own instruments it matches these Greeks of what
    the options leave of the book, and without any it holds none."""

    match: Sequence[Greek] = ()
    options: BookOptions | None = field(default=None, compare=False, repr=False)

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        contracts = (each for each in valuation.book.columns.forms if isinstance(each, Contract))
        segments = [each for contract in contracts for each in owed_segments(contract)]
        plain = [has_options(each) for each in segments]
        require(
            any(plain),
            "replicating buys the options of point-to-point segments, and the book pays the "
            'credits of none. Use "risk-minimizing" or "greeks"',
        )
        require(
            all(plain) or self.match,
            'no European option pays a monthly sum or average: give match = ["delta"], which '
            "hedges those segments by their Greeks",
        )
        require(
            UNTRADED not in valuation.today.factors,
            'an untraded index has no options to replicate with. Use "risk-minimizing"',
        )
        require(
            valuation.dynamics.traded_index.has_formulas
            or not any(each.index for each in segments if has_options(each)),
            'an option on a further index needs a lognormal market. Use "risk-minimizing"',
        )
        return replace(self, options=BookOptions(valuation))

    def target(self, view: View) -> Level:
        return Greeks(self.match).target(view) if self.match else 0.0

    def check_instruments(self, opening: View) -> None:
        if self.match:
            Greeks(self.match).check_instruments(opening)
