"""The rows that only tighten must allow every offer that the market's rules allow."""

from itertools import groupby, product

import numpy as np
import pytest
from vppsim.agents.modelling.agenda import Slot
from vppsim.agents.modelling.tightening import offered_within
from vppsim.core.optimisation.model import Model, total
from vppsim.core.optimisation.solver import solve


@pytest.mark.parametrize(
    ("lengths", "min_products", "length"),
    [
        ((1,) * 6, (1,) * 6, 3),
        ((1,) * 6, (2,) * 6, 3),
        ((1,) * 8, (3,) * 8, 4),
        ((2, 1, 2, 2, 1), (2, 3, 2, 2, 2), 2),
        ((4, 4), (1, 1), 2),
    ],
)
def test_an_hour_with_an_offer_counts_as_offered(lengths, min_products, length):
    model = Model(sum(lengths), 1.0)
    on = model.root.var("on", size=len(lengths))
    model.root.equal("pattern", on, model.root.given(lambda pattern: pattern, len(lengths)))
    offered = offered_within(model.root, Slot("balancing", lengths, 1, min_products), on, length)
    counted = model.root.var("counted", 0, 1, size=len(offered))
    model.root.at_most("counted", counted, offered)
    model.maximise(total(counted))
    for pattern in product((0, 1), repeat=len(lengths)):
        runs = [list(run) for is_on, run in groupby(range(len(on)), pattern.__getitem__) if is_on]
        if all(len(run) >= min_products[run[0]] for run in runs):
            has_offer = np.repeat(pattern, lengths).reshape(-1, length).max(axis=1)
            assert solve(model, np.array(pattern))[counted] == pytest.approx(has_offer)
