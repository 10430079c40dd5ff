import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from vppsim.core.optimisation.tracing import Tape, refilled

NUMBERS = st.floats(0.1, 100)


def formula(a, b):
    steps = math.ceil(a / 40)
    return [max(a, 2 * b) - b / 3, steps * abs(-a) ** 2, 1 / (a + b) if b < 50 else 7 - a, 4.0]


def path(a, b):
    return math.ceil(a / 40), 2 * b > a, b < 50


@given(NUMBERS, NUMBERS, NUMBERS, NUMBERS)
def test_a_replay_gives_what_plain_numbers_would_or_changes_nothing(a, b, c, d):
    tape = Tape([a, b])
    with tape.recording():
        array = refilled(formula(*tape.inputs))
    assert array.tolist() == formula(a, b)
    fits = tape.replay([c, d])
    assert fits == (path(a, b) == path(c, d))
    assert array.tolist() == (formula(c, d) if fits else formula(a, b))


def test_a_value_that_a_build_has_read_must_stay():
    tape = Tape([2.0, 3.0])
    with tape.recording():
        assert math.sqrt(2 * tape.inputs[0]) == 2
    assert tape.replay([2.0, 5.0])
    assert not tape.replay([8.0, 5.0])


def test_after_the_build_only_the_current_value_can_be_had():
    tape = Tape([2.0])
    (rating,) = tape.inputs
    tape.replay([5.0])
    assert float(rating) == 5
    with pytest.raises(TypeError, match="take float"):
        _ = rating + 1
