"""The classes that the manual shows, so that tests can hold them against known answers."""

import re
import sys
from types import ModuleType

from folders import ROOT


def example(page, name):
    """The class of that name, from the lines of its block up to the first that runs anything."""
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL
    )
    (block,) = (block for block in blocks if f"class {name}(" in block)
    definitions = re.split(r"\n\w+ = ", block)[0]
    module = sys.modules[f"manual_{name}"] = ModuleType(f"manual_{name}")
    exec(compile(definitions, page, "exec"), vars(module))
    return getattr(module, name)
