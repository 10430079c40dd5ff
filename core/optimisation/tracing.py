"""Numbers that note how they were worked out, so that one model can be refilled with others.

A model is built once, with a `Traced` in place of each rating. The `Tape` notes all arithmetic on
them, and the outcome of each comparison. For other ratings it does the same arithmetic again. If
every comparison comes out as before, a new build would take the same path and give the very same
numbers, so they are written into the model's arrays. If not, the model does not fit those ratings.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class _Step(NamedTuple):
    function: Callable[..., Any]
    places: tuple[int, ...]
    """Of its arguments, among the tape's values."""


class _Refill(NamedTuple):
    array: Array
    cells: list[int]
    places: list[int]


class Tape:
    def __init__(self, inputs: Sequence[float]) -> None:
        from pyomo.common.numeric_types import RegisterNumericType

        RegisterNumericType(Traced)
        self.values: list[Any] = list(inputs)
        """The inputs, and then constants and the results of steps, for the current inputs."""
        self.inputs = [Traced(self, place) for place in range(len(inputs))]
        self.is_recording = False
        self._steps: dict[_Step, int] = {}
        """With the place of each result."""
        self._constants: dict[float, int] = {}
        self._decisions: set[int] = set()
        """The places of results on which the build has acted."""
        self._refills: list[_Refill] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        before, self.is_recording = self.is_recording, True
        try:
            yield
        finally:
            self.is_recording = before

    def replay(self, inputs: Sequence[float]) -> bool:
        """Refill the arrays for these inputs. If they do not fit, change nothing and say so."""
        values = [*inputs, *self.values[len(inputs) :]]
        for (function, places), result in self._steps.items():
            value = function(*[values[place] for place in places])
            if result in self._decisions and value != values[result]:
                return False
            values[result] = value
        self.values = values
        for array, cells, places in self._refills:
            array[cells] = [values[place] for place in places]
        return True

    def work_out(self, function: Callable[..., Any], *arguments: Any) -> int:
        """The place of the result."""
        if not self.is_recording:
            raise TypeError("a rating from the build is used in a solve; take float() of it first")
        step = _Step(function, tuple(map(self._place_of, arguments)))
        if step not in self._steps:
            self.values.append(function(*[self.values[place] for place in step.places]))
            self._steps[step] = len(self.values) - 1
        return self._steps[step]

    def decide(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The plain result. From now on, only inputs that give the same result fit."""
        place = self.work_out(function, *arguments)
        self._decisions.add(place)
        return self.values[place]

    def _place_of(self, number: Any) -> int:
        if isinstance(number, Traced):
            assert number.tape is self
            return number.place
        if number not in self._constants:
            self._constants[number] = len(self.values)
            self.values.append(float(number))
        return self._constants[number]


def _arithmetic(function: Callable[..., Any], swapped: bool = False) -> Callable[..., Any]:
    def method(self: "Traced", *others: Any) -> Any:
        if not all(isinstance(other, Real | np.bool_) for other in others):
            return NotImplemented  # Pyomo or NumPy takes over.
        arguments = (*others, self) if swapped else (self, *others)
        return Traced(self.tape, self.tape.work_out(function, *arguments))

    return method


def _decision(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: "Traced", *others: Any) -> Any:
        if not all(isinstance(other, Real | np.bool_) for other in others):
            return NotImplemented
        return self.tape.decide(function, self, *others)

    return method


@Real.register
class Traced:
    """It is no `float`, so that nothing can read its value without the tape's knowledge."""

    __slots__ = ("place", "tape")

    def __init__(self, tape: Tape, place: int) -> None:
        self.tape, self.place = tape, place

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, swapped=True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, swapped=True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, swapped=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, swapped=True)
    __truediv__ = _arithmetic(operator.truediv)
    __rtruediv__ = _arithmetic(operator.truediv, swapped=True)
    __neg__, __abs__ = _arithmetic(operator.neg), _arithmetic(abs)

    __eq__, __ne__ = _decision(operator.eq), _decision(operator.ne)
    __lt__, __le__ = _decision(operator.lt), _decision(operator.le)
    __gt__, __ge__ = _decision(operator.gt), _decision(operator.ge)
    __bool__, __int__ = _decision(bool), _decision(int)
    __ceil__, __floor__, __round__ = _decision(math.ceil), _decision(math.floor), _decision(round)

    def __float__(self) -> float:
        """In a build this ties the model to the value. In a solve it is the current value."""
        return self.tape.decide(float, self) if self.tape.is_recording else self.value

    def __hash__(self) -> int:
        # Pyomo asks whether a factor is in the set {1}. This makes that a comparison.
        return hash(1)

    @property
    def value(self) -> float:
        return self.tape.values[self.place]


def refilled(numbers: Sequence[Any]) -> Array:
    """An array of floats, which each replay brings up to date where a number is `Traced`."""
    cells = [cell for cell, number in enumerate(numbers) if type(number) is Traced]
    if not cells:
        return np.array(numbers, dtype=float)
    array = np.array([one.value if type(one) is Traced else one for one in numbers], dtype=float)
    tape = numbers[cells[0]].tape
    tape._refills.append(_Refill(array, cells, [numbers[cell].place for cell in cells]))
    return array


def as_number(value: Any) -> Any:
    """A plain float, unless it is `Traced`."""
    return value if type(value) is Traced else float(value)
