"""Measure each source of a surface against real option chains.

    python -m benchmarks.surfaces PRICES --chains CHAIN ... --indexes VIX [VIX3M VIX6M SKEW]

It prints the root mean square error in volatility points, over the quotes with terms of 0.2 to 3
years and strikes of 80% to 110% of the forward.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from markets.core.errors import silenced
from markets.options.chain import Chain
from markets.surfaces.smile import smiled
from runs.scenario.files import ChainFile
from runs.scenario.inputs import Inputs
from runs.scenario.markets.history import HistoryKeys
from runs.scenario.setting import Setting


def error(chain: Chain, prices: str, implied: Any, setting: Setting) -> float:
    keys = {"model": "history", "prices": prices, "rate": 0, "windows": "once", "start": chain.date}
    history = HistoryKeys.model_validate(keys | {"implied_volatility": implied})
    market = history.with_indices(setting, {})
    today = market.today(market.clock(None))
    errors = []
    for smile in chain.smiles:
        if 0.2 <= smile.term <= 3:
            model = market.implied().lognormal(today, smile.term)
            own = smiled(model.volatility, model.skew, smile.log_moneyness, smile.term)
            shares = smile.strikes / smile.forward
            errors.append((own - smile.volatilities)[(shares >= 0.8) & (shares <= 1.1)])
    return 100 * float(np.sqrt(np.mean(np.square(np.concatenate(errors)))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices")
    parser.add_argument("--chains", nargs="+", required=True)
    parser.add_argument("--indexes", nargs="+", required=True, help="the VIX first")
    given = parser.parse_args()
    setting = Setting(Inputs())
    sources = {"file": given.indexes[0]}
    for count in range(1, len(given.indexes) + 1):
        sources[f"the first {count} of the indexes"] = {"indexes": given.indexes[:count]}
    table = {}
    with silenced():
        for file in given.chains:
            for chain in setting.inputs.chains(ChainFile(file=file)):
                every = sources | {"the chain": {"chains": file}}
                table[chain.date] = {
                    name: error(chain, given.prices, implied, setting)
                    for name, implied in every.items()
                }
    print(pd.DataFrame(table).sort_index(axis=1).round(2))


if __name__ == "__main__":
    main()
