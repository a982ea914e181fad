"""Builds the market, the book and the hedgers that a scenario describes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from agents.basis import Basis
from agents.desk import Desk, open_desks
from agents.hedger import Hedger
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, naming, naming_table, require, warn
from markets.core.estimators import Estimator
from markets.core.market import Market
from markets.core.quote import INDEX
from markets.instruments.instrument import IndexUnits, Instrument
from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from runs.files.findings import RELEASE
from runs.scenario.book import build_policies
from runs.scenario.checks.unit_warnings import UnitWarnings
from runs.scenario.experience import experienced
from runs.scenario.inputs import Inputs
from runs.scenario.loading import Scenario
from runs.scenario.markets.indices import build_funds
from runs.scenario.own.hedgers import adopted
from runs.scenario.setting import Setting
from runs.store.hedges import Hedge
from runs.studies.contracts import check_margins, specified
from runs.studies.held_contracts import Start
from runs.studies.moved_dates import tell_of_moved_dates
from runs.studies.positions import positions_of
from runs.studies.training import Trainer, equipped
from simulator.duration import announce
from simulator.memory import require_room
from simulator.simulation import Simulation

if TYPE_CHECKING:
    from runs.scenario.succession.assembly import Assembly

MOST_PATHS = 10**10
MOST_RECORDED_ROWS = 50_000_000
_USUALLY_RECORDED = 100
_MOST_EXPLAINED = 20_000
"""Paths on which only the index moves. A run of more, or of a large book on several paths, is
wanted for its speed, and explains no profit unasked."""
_FAR_BEYOND = 1.25
"""A term is warned of from this multiple of the yield curve's longest maturity on."""


class Study:
    """`own` are hedgers written in Python, who join the scenario's. Parts are built when asked for.

    Studies that share `inputs` read each file once. `hedges` are the trained ones of `desks`.
    """

    def __init__(
        self,
        scenario: Scenario,
        own: Sequence[Hedger] = (),
        inputs: Inputs | None = None,
        release: int = RELEASE,
        trainer: Trainer | None = None,
    ) -> None:
        require(isinstance(own, Iterable), "hedgers takes a list of Hedger objects")
        self.scenario = scenario
        self.keys = scenario.checked
        self.own = tuple(own)
        self.inputs = inputs or Inputs(release)
        self.trainer = trainer or Trainer()
        self.hedges = dict[str, Hedge]()
        self.inputs.held |= scenario.held
        self.setting = Setting(self.inputs, self.keys.ticks_per_year, release=release)
        if market := self.keys.market:
            indices = self.keys.indices or {}
            yields = {name: each.dividend_yield for name, each in indices.items()}
            self.setting = replace(
                self.setting,
                spot=market.spot,
                dividend_yields={INDEX: market.dividend_yield} | yields,
                funds=build_funds(indices, self.keys.funds or {}, self.keys.fund_map, self.inputs),
            )
        if random := self.keys.stochastic_mortality:
            self.setting = replace(self.setting, mortality_factor=random.factor())
        unit_warnings = UnitWarnings(self.setting.spot)
        self.setting = replace(
            self.setting,
            claims=self.keys.claims or {},
            unit_warnings=unit_warnings,
            option_pricing=self._option_pricing,
        )

    @cached_property
    def _entries(self) -> list[Sequence[Policy]]:
        return build_policies(self.keys.policies, self.setting)

    @cached_property
    def book(self) -> Book:
        """The book at the start, as it is stated."""
        policies = PolicyColumns.joined(self._entries)
        self.setting.unit_warnings.check_hedgers(self.keys.hedgers)
        solver = self.keys.solver
        memory = solver.memory and 1e6 * solver.memory
        book = Book(policies, solver.fineness, memory, shares=solver.share is not False)
        journalled = self.keys.record_policies
        if journalled is None:
            journalled = not book.is_large or self.setting.release == 1
        return replace(book, journalled=journalled)

    @cached_property
    def hedgers(self) -> tuple[Hedger, ...]:
        hedgers = []
        bases = dict[str, Basis]()
        for index, keys in enumerate(self.keys.hedgers):
            with naming_table(f"hedgers.{index}"):
                hedger = keys.build(self.setting)
            # Tables compare by identity, and hedgers who share a basis share its reserves.
            valued = repr(keys.basis.model_copy(update={"covariance": None}))
            basis = bases.setdefault(valued, hedger.basis)
            basis = replace(basis, covariance=hedger.basis.covariance)
            hedgers.append(replace(hedger, basis=basis))
        market = self.keys.market.resolved() if self.keys.market else None
        return *hedgers, *(adopted(hedger, market, self.setting) for hedger in self.own)

    @cached_property
    def _market(self) -> Market:
        """The market, before it is checked against the book."""
        if self.keys.market is None:
            raise InputError("market: this table is missing")
        believed = [hedger.basis.volatility for hedger in self.hedgers]
        with naming("market"):
            market = self.keys.market.with_indices(self.setting, self.keys.indices or {})
        if rates := self.keys.stochastic_rates:
            market = rates.added_to(market)
        if random := self.keys.stochastic_mortality:
            market = random.added_to(market)
        return market.observing([each for each in believed if isinstance(each, Estimator)])

    @cached_property
    def market(self) -> Market:
        market = self._market
        if self.keys.market and self.keys.market.model == "basis-risk":
            require(not self.keys.indices, "indices: a basis-risk market takes no further ones")
            require(
                all(isinstance(policy, Contract) for policy in self.book.columns.forms),
                "market: only life policies and options can be written on an untraded index",
            )
        if self.keys.stochastic_mortality:
            book = self.book
            with naming("stochastic_mortality"):
                book.with_mortality(lambda law: law)  # It refuses a book with none.
        return market

    def _option_pricing(self) -> Dynamics:
        """The market's own, if it has the formulas that a contract's interim value is stated by.
        Otherwise the first hedger's basis stands for the insurer's."""
        pricing = self._market.option_pricing
        if self.hedgers and not (pricing and pricing.can_be_simulated):
            with naming_table("hedgers.0"):
                pricing = self.hedgers[0].basis.dynamics(self._market)
        if not (pricing and pricing.can_be_simulated):
            raise InputError(
                "crediting: an interim value or a budget needs option prices. Give "
                "market.implied_volatility, or give the first hedger a basis.volatility"
            )
        return pricing

    @cached_property
    def instruments(self) -> dict[str, Instrument]:
        """All that the market lists, by name: its indices, and the scenario's instruments."""
        listed: dict[str, Instrument] = {
            n: IndexUnits(name=n) for n in self.setting.dividend_yields
        }
        for name, keys in (self.keys.instruments or {}).items():
            with naming(f"instruments.{name}"):
                require(name not in listed, "an index has this name already")
                listed[name] = specified(keys, name, self.keys, self.setting)
        return listed

    def desks(self, book: Book, clock: Clock) -> tuple[Desk, ...]:
        self._doubt_terms(clock)
        check_margins(self.instruments, self.market, clock)
        positions = positions_of(self.hedgers, self.start(clock))
        desks = open_desks(self.hedgers, self.market, book, clock, self.instruments, positions)
        self.hedges = self.trainer.hedges(self, desks)
        return equipped(desks, self.hedges)

    def start(self, clock: Clock) -> Start:
        """The market's first moment, against which a file of positions is read."""
        return Start(self.keys, self.setting, self.market, clock, self.instruments)

    def _doubt_terms(self, clock: Clock) -> None:
        """Warn of terms that lie far beyond the yield curve, and of weak quotes of options."""
        longest = self.market.longest_maturity(clock)
        if self.keys.market:
            longest = min(longest, self.keys.market.longest_maturity(self.setting))
        terms = {f"instruments.{n}": keys.term for n, keys in (self.keys.instruments or {}).items()}
        self.market.doubt(clock, max([self.book.term, *terms.values()]))
        for name, term in {"the book": self.book.term, **terms}.items():
            if term > _FAR_BEYOND * longest:
                warn(
                    f"{name} has a term of {term:g} years, but the yield curve ends at "
                    f"{longest:g}. Beyond that its last forward rate is taken to hold"
                )

    @cached_property
    def clock(self) -> Clock:
        """Ticks to the book's last term, or to where the run stops before it."""
        return self._clock_to((self._run_book if self.keys.has_later_policies else self.book).term)

    def _clock_to(self, time: float) -> Clock:
        clock = self.market.clock(self.keys.ticks_per_year).until(time)
        clock = self.keys.market.stopped(self.market, clock) if self.keys.market else clock
        return replace(clock, ticks=max(clock.ticks, 1))

    @cached_property
    def _on_ticks(self) -> Book:
        clock = self.market.clock(self.keys.ticks_per_year)
        return self.book.on(clock, ahead=self.setting.release > 1)

    @cached_property
    def _assembly(self) -> "Assembly | None":
        if not (self.keys.has_later_policies or self.keys.roll_forward):
            return None
        from runs.scenario.succession.assembly import Assembly  # The table reader loads slowly.

        sizes = [len(policies) for policies in self._entries]
        return Assembly(self.keys, self._on_ticks, sizes, self.setting, self.market, self._clock_to)

    @cached_property
    def _run_book(self) -> Book:
        """The book on ticks, with all the policies that join it during a run."""
        return self._assembly.book() if self._assembly else self._on_ticks

    @cached_property
    def paths(self) -> int:
        paths = self.market.count(self.clock, self.keys.paths)
        require(paths <= MOST_PATHS, f"paths: the limit is {MOST_PATHS:,}")
        return paths

    @cached_property
    def record(self) -> int:
        """The number of paths, from the first, whose ledger and events are kept."""
        rows = (self.clock.ticks + 1) * max(len(self.hedgers), 1)
        if self.keys.record_policies:  # Each policy ends once, and each pool pays at every tick.
            rows += len(self.book.policies) + len(self.book.members) * self.clock.ticks // 2
        room = int(MOST_RECORDED_ROWS / (rows + sum(each.claims for each in self.book.liabilities)))
        wanted = self.keys.record
        if wanted is None:
            wanted = _USUALLY_RECORDED if self.market.starts(self.clock) is None else self.paths
        require(
            min(wanted, self.paths) <= room,
            f"record: the ledger and events would exceed {MOST_RECORDED_ROWS:,} rows; "
            f"set record = {room} or fewer paths",
        )
        return min(wanted, self.paths)

    @cached_property
    def index_only(self) -> bool:
        """Whether the market's own index is its only risk factor."""
        today = self.market.today(self.clock)
        return not (today.factors or today.indices)

    @cached_property
    def simulation(self) -> Simulation:
        require(self.hedgers, 'hedgers: a run needs at least one, such as criterion = "none"')
        _ = self.clock
        book = self._run_book
        _ = self.record
        with naming("experience"):
            course = self.keys.experience or ("expected" if self.keys.has_extracts else None)
            ids = self._assembly.later_ids if self._assembly else ()
            known = self.keys.policies, self.inputs, self.market, self.clock
            book = experienced(book, course, *known, ids)
        desks = self.desks(book, self.clock)
        tell_of_moved_dates(self.book, desks[0].valuation, book.at_first)
        seed = self.keys.seed
        explains = self.keys.explain
        if explains is None:
            explains = self.paths <= _MOST_EXPLAINED or not self.index_only
            if book.is_large:
                explains = self.paths == 1
        simulation = Simulation(self.market, book, desks, self.clock, self.paths, seed, explains)
        require_room(book, desks, self.clock, len(simulation.paths_of(0)), simulation.demands)
        announce(desks, self.paths, self.record if explains else 0)
        return simulation
