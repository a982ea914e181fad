"""Trains pfhedge's no-transaction-band network on a sold call, and prints the CPU seconds taken.

Arguments: the seconds, the cost, a .npy file of test prices with shape (paths, 31), and the file
for its positions on them. The network is that of Imaki and others (2021). pfhedge charges no
closing trade, so that is added to its loss here.
"""

import sys
import time

import numpy as np
import torch
from pfhedge.instruments import BrownianStock, EuropeanOption
from pfhedge.nn import BlackScholes, Clamp, ExpectedShortfall, Hedger, MultiLayerPerceptron
from pfhedge.nn.functional import pl
from torch.nn.functional import leaky_relu

seconds, cost = map(float, sys.argv[1:3])
torch.set_num_threads(1)
torch.manual_seed(1)
stock = BrownianStock(sigma=0.2, cost=cost, dt=1 / 250)
call = EuropeanOption(stock, strike=1.0, maturity=0.12)


class Band(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.delta, self.clamp = BlackScholes(call), Clamp()
        self.widths = MultiLayerPerceptron(len(self.delta.inputs()), 2)

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        state, held = seen[..., :-1], seen[..., -1:]
        delta, widths = self.delta(state), leaky_relu(self.widths(state))
        return self.clamp(held, min=delta - widths[..., :1], max=delta + widths[..., 1:])


band, shortfall = Band(), ExpectedShortfall(0.05)
hedger = Hedger(band, [*band.delta.inputs(), "prev_hedge"])
adam, start = torch.optim.Adam(band.parameters()), time.process_time()
while time.process_time() - start < seconds:
    call.simulate(n_paths=2000)
    held, spot = hedger.compute_hedge(call), stock.spot
    closing = cost * held[:, 0, -1].abs() * spot[:, -1]
    adam.zero_grad()
    shortfall(pl(spot[:, None], held, [cost], call.payoff()) - closing).backward()
    adam.step()
taken, prices = time.process_time() - start, np.load(sys.argv[3])
if prices.shape[1] != stock.spot.shape[1]:
    sys.exit("the test paths have other dates than those of the training")
with torch.no_grad():
    stock.register_buffer("spot", torch.tensor(prices, dtype=torch.float32))
    np.save(sys.argv[4], hedger.compute_hedge(call)[:, 0].double().numpy())
print(taken)
