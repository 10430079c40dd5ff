"""Works out the assignments in a MATPOWER file. It knows arithmetic, and can run nothing else."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError

Value = Array | str | list[list[str]]
"""A two-dimensional matrix, a text, or the rows of a cell array."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order in which MATPOWER's functions return them, which is not that of the columns.
_INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_TOKEN = re.compile(
    r"""(?P<gap>\s+) | (?P<comment>%.*) | (?P<continued>\.\.\..*)
    | (?P<number>(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    | (?P<text>(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*")
    | (?P<sign>\.[*/^]|.)""",
    re.VERBOSE | re.ASCII,
)
_END_OF_FILE = "the end of the file"
_END_OF_LINE = "the end of the line"


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    spaced: bool
    """Whether white space comes before it, which in a matrix parts the elements."""


class _RefusedError(Exception):
    pass


def read_assignments(text: str, source: str) -> dict[str, Value]:
    """The fields of the structure that the file's function returns, after every statement."""
    lines = re.split(r"\r\n|\r|\n", text.replace("\xa0", " "))
    interpreter = _Interpreter(list(_tokens(lines)))
    try:
        with np.errstate(all="ignore"):  # the reader refuses values that are not finite
            return interpreter.fields()
    except (_RefusedError, RecursionError) as error:
        why = error if isinstance(error, _RefusedError) else "it is nested too deeply"
        line = interpreter.last.line
        raise InputError(
            f"{source}, line {line}: cannot follow {lines[line - 1].strip()[:80]!r}: {why}. "
            "Case files are read, never run. Correct it, or load the case in MATPOWER and write "
            "its plain numbers with savecase."
        ) from None


def _tokens(lines: list[str]) -> Iterator[_Token]:
    comment_depth = 0
    for number, line in enumerate(lines, start=1):
        comment_depth += line.strip() == "%{"
        if comment_depth:
            comment_depth -= line.strip() == "%}"
            continue
        spaced, kind = True, None
        for match in _TOKEN.finditer(line):
            kind = str(match.lastgroup)
            if kind not in ("gap", "comment", "continued"):
                yield _Token(kind, match[0], number, spaced)
            spaced = kind == "gap"
        if kind != "continued":
            yield _Token("sign", _END_OF_LINE, number, True)
    yield _Token("sign", _END_OF_FILE, len(lines), True)


class _Interpreter:
    def __init__(self, tokens: list[_Token]) -> None:
        self._ahead = tokens[::-1]
        self.last = tokens[0]
        self._values: dict[str, Any] = {}

    def fields(self) -> dict[str, Value]:
        self._skip_blank()
        result = "mpc"
        if self._accept("function"):
            if self._accept("["):
                raise _RefusedError("this is version 1 of the format, and version 2 is needed")
            result = self._name()
            self._expect("=")
            while not self._accept(_END_OF_LINE, _END_OF_FILE):
                self._take()
            self._skip_blank()
        while not self._accept(_END_OF_FILE):
            if self._accept("end", "return"):
                while self._accept("end", ";", _END_OF_LINE):
                    pass
                self._expect(_END_OF_FILE)
                break
            self._statement()
            self._expect(";", ",", _END_OF_LINE, _END_OF_FILE)
            self._skip_blank()
        prefix = f"{result}."
        return {k.removeprefix(prefix): v for k, v in self._values.items() if k.startswith(prefix)}

    def _statement(self) -> None:
        if self._accept("define_constants"):
            for indices in _INDICES.values():
                self._values |= {name: _matrix(number) for name, number in indices.items()}
        elif self._accept("["):
            names = []
            while not self._accept("]"):
                names.append(self._accept("~") or self._name())
                self._accept(",")
            self._expect("=")
            numbers = _INDICES[self._expect(*_INDICES)].values()
            self._values |= zip(names, map(_matrix, numbers), strict=False)
        else:
            name = self._name()
            if self._accept("("):
                self._assign_part(name)
                return
            if not self._accept("="):
                raise _RefusedError("only assignments are understood")
            if any(known.startswith(f"{name}.") for known in self._values):
                raise _RefusedError(f"it replaces the whole of '{name}'")
            self._values[name] = self._right_side()

    def _assign_part(self, name: str) -> None:
        matrix = self._known(name).copy()
        place = self._place(matrix)
        self._expect("=")
        value = self._sum()
        if value.size != 1 and value.shape != matrix[place].shape:
            raise _RefusedError("the two sides differ in size")
        matrix[place] = value
        self._values[name] = matrix

    def _right_side(self) -> Value:
        if self._ahead[-1].kind == "text":
            return self._cell()
        return self._rows("}", self._cell) if self._accept("{") else self._sum()

    def _cell(self) -> str:
        token = self._take()
        if token.kind == "text":
            return token.text[1:-1].replace("''", "'")
        if token.kind != "number":
            raise self._unexpected("a text")
        return token.text

    def _sum(self, in_matrix: bool = False) -> Array:
        value = self._product(in_matrix)
        # In a matrix, [1 -2] is two elements and [1 - 2] is one.
        while self._ahead[-1].text in ("+", "-") and not (
            in_matrix and self._ahead[-1].spaced and not self._ahead[-2].spaced
        ):
            value = _apply(self._take().text, value, self._product(in_matrix))
        return value

    def _product(self, in_matrix: bool) -> Array:
        value = self._signed(in_matrix)
        while operator := self._accept("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed(in_matrix))
        return value

    def _signed(self, in_matrix: bool) -> Array:
        if sign := self._accept("+", "-"):
            return self._signed(in_matrix) * (-1 if sign == "-" else 1)
        value = self._operand(in_matrix)
        while operator := self._accept("^", ".^"):
            factor = -1 if self._accept("+", "-") == "-" else 1
            value = _apply(operator, value, factor * self._operand(in_matrix))
        return value

    def _operand(self, in_matrix: bool) -> Array:
        token = self._take()
        if token.kind == "number":
            return _matrix(float(token.text))
        if token.text == "(":
            return self._bracketed()
        if token.text == "[":
            return np.array(self._rows("]", self._element), ndmin=2)
        if token.kind != "name":
            raise self._unexpected("a number")
        if (in_matrix and self._ahead[-1].spaced) or not self._accept("("):
            return self._known(token.text)
        if token.text in _FUNCTIONS and token.text not in self._values:
            return _FUNCTIONS[token.text](self._bracketed())
        matrix = self._known(token.text)
        return matrix[self._place(matrix)]

    def _bracketed(self) -> Array:
        value = self._sum()
        self._expect(")")
        return value

    def _element(self) -> float:
        if (value := self._sum(in_matrix=True)).size != 1:
            raise _RefusedError("each element of a matrix must be one number")
        return value.item()

    def _rows(self, closing: str, element: Callable[[], Any]) -> list[list[Any]]:
        rows, row = [], []
        while True:
            if ending := self._accept(";", _END_OF_LINE, closing):
                if row and rows and len(row) != len(rows[0]):
                    raise _RefusedError(f"{len(row)} values, where rows above have {len(rows[0])}")
                rows += [row] if row else []
                row = []
                if ending == closing:
                    return rows
                continue
            row.append(element())
            following = self._ahead[-1]
            if following.text == "," or not (following.spaced or following.text in (";", closing)):
                self._expect(",")

    def _place(self, matrix: Array) -> Any:
        """The rows and columns after an opening bracket."""
        axes = []
        for size, closing in zip(matrix.shape, ",)", strict=True):
            if self._accept(":"):
                axes.append(np.arange(size))
            else:
                axis = self._positions(size)
                if axis.size == 1 and self._accept(":"):
                    axis = np.arange(axis[0], self._positions(size)[0] + 1)
                axes.append(axis)
            self._expect(closing)
        return np.ix_(*axes)

    def _positions(self, size: int) -> Array:
        numbers = self._sum().ravel(order="F")
        if not 0 < numbers.size <= size or not np.isin(numbers, np.arange(1, size + 1)).all():
            raise _RefusedError(f"an index is not a whole number from 1 to {size}")
        return numbers.astype(int) - 1

    def _known(self, name: str) -> Array:
        value = self._values.get(name, _CONSTANTS.get(name))
        if not isinstance(value, np.ndarray | float):
            raise _RefusedError(f"'{name}' is not a number or matrix given above")
        return _matrix(value)

    def _name(self) -> str:
        if self._take().kind != "name":
            raise self._unexpected("a name")
        return self.last.text

    def _skip_blank(self) -> None:
        while self._accept(";", _END_OF_LINE):
            pass

    def _take(self) -> _Token:
        self.last = self._ahead.pop() if len(self._ahead) > 1 else self._ahead[0]
        return self.last

    def _accept(self, *texts: str) -> str:
        return self._take().text if self._ahead[-1].text in texts else ""

    def _expect(self, *texts: str) -> str:
        if self._take().text not in texts:
            raise self._unexpected(_quoted(texts[0]))
        return self.last.text

    def _unexpected(self, wanted: str) -> _RefusedError:
        return _RefusedError(f"expected {wanted} and found {_quoted(self.last.text)}")


def _quoted(text: str) -> str:
    return text if text in (_END_OF_LINE, _END_OF_FILE) else repr(text[:40])


def _matrix(value: Any) -> Array:
    return np.array(value, float, ndmin=2)


def _apply(operator: str, left: Array, right: Array) -> Array:
    one_left, one_right = left.size == 1, right.size == 1
    by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
    if not by_element.get(operator, one_left or one_right or left.shape == right.shape):
        raise _RefusedError(f"'{operator}' is understood only element by element")
    return _OPERATORS[operator[-1]](left, right)
