"""What a support contract pays, and the price from which on a plant runs under it."""

import numpy as np
import pytest
from file_builders import quick
from hypothesis import given
from hypothesis import strategies as st
from vppsim.market.products import MARKETS
from vppsim.market.support import SUPPORTS

RULES = MARKETS["energy"](price_floor=-500, price_cap=3000)
RULE = {"paid_at_negative_prices": False}
PREMIUM = {"type": "premium", "premium": 30}
CFD = {"type": "cfd", "strike": 60}
PPA = {"type": "ppa", "price": 40}


def payout(keys):
    return SUPPORTS[keys["type"]](**keys).payout(lambda number: np.array([number]))


@pytest.mark.parametrize(
    ("keys", "paid"),
    [
        (PREMIUM, [30, 30, 30, 30]),
        (PREMIUM | RULE, [0, 30, 30, 30]),
        (CFD, [80, 60, 10, -20]),
        (CFD | RULE, [0, 60, 10, -20]),
        (CFD | {"one_sided": True}, [80, 60, 10, 0]),
        (CFD | {"reference": 45}, [15, 15, 15, 15]),
        (CFD | {"reference": 0}, [60, 60, 60, 60]),
        (CFD | {"reference": 70} | RULE, [0, -10, -10, -10]),
        (CFD | {"reference": 70, "one_sided": True}, [0, 0, 0, 0]),
        (PPA | {"share": 0.5}, [30, 20, -5, -20]),
    ],
)
def test_the_payment_per_mwh(keys, paid):
    assert payout(keys).payment(np.array([-20, 0, 50, 80])).tolist() == paid


@pytest.mark.parametrize(
    ("keys", "cost", "plain", "with_rule"),
    [
        (PREMIUM, 5, -25, 0),
        (PREMIUM, 30, 0, 0),
        (PREMIUM, 45, 15, 15),
        (PREMIUM, -8, -38, -8),
        (CFD, 5, -500, 0),
        (CFD, 60, -500, 0),
        (CFD, -8, -500, -8),
        (CFD, 70, 3010, 3010),
        (CFD | {"one_sided": True}, 70, 70, 70),
        (CFD | {"reference": 45}, 5, -10, 0),
        (CFD | {"reference": 70}, -8, 2, 2),
        (PPA | {"share": 0.75}, 5, -100, 0),
        (PPA | {"share": 0.75}, 35, 20, 20),
    ],
)
def test_the_break_even_by_hand(keys, cost, plain, with_rule):
    found = [payout(one).break_even(np.array([cost]), RULES).item() for one in (keys, keys | RULE)]
    assert found == pytest.approx([plain, with_rule])


@quick(300)
@given(
    kind=st.sampled_from([PREMIUM, CFD, PPA, CFD | {"reference": 45}, CFD | {"reference": 75}]),
    one_sided=st.booleans(),
    share=st.sampled_from([0, 0.25, 0.5, 1]),
    is_paid=st.booleans(),
    cost=st.integers(-40, 90),
    fee=st.sampled_from([0, 0.125]),
)
def test_a_plant_gains_from_its_break_even_on_and_loses_just_below(
    kind, one_sided, share, is_paid, cost, fee
):
    keys = kind | {"share": share, "paid_at_negative_prices": is_paid}
    terms = payout(keys | ({"one_sided": one_sided} if kind["type"] == "cfd" else {}))

    def margin(price):
        return price - fee * np.abs(price) + terms.payment(price) - cost

    least = terms.break_even(np.array([float(cost)]), RULES, fee)
    if least > RULES.price_cap:
        assert (margin(np.linspace(0, RULES.price_cap, 50)) < 0).all()
        return
    # With a fee, a fixed price shrinks again as the market's rises, which no offer can say.
    highest = least if fee and share == 1 else RULES.price_cap
    assert (margin(np.linspace(least, highest, 200)) > -1e-9).all()
    assert least <= RULES.price_floor or margin(least - 1e-3) < 0
