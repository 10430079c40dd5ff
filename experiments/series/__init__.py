"""A scenario's input series, their actual values and their forecasts."""

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from .inputs import Inputs
    from .spec import Series

__all__ = ["Inputs", "Series"]

_MODULES = {
    "Inputs": "inputs",
    "Series": "spec",
}
__getattr__ = on_first_use(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
