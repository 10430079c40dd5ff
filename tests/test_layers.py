"""A folder imports only from those above it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "network", "market", "agents", "experiments"]


def layers_imported(source, package):
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            modules += [f"{base}.{alias.name}" for alias in node.names]
    return {module.removeprefix("vppsim.").split(".")[0] for module in modules} & set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    below = set(LAYERS[LAYERS.index(layer) + 1 :])
    files = sorted((ROOT / layer).rglob("*.py"))
    assert files
    for file in files:
        package = ".".join(["vppsim", *file.relative_to(ROOT).parent.parts])
        assert not layers_imported(file.read_text("utf-8"), package) & below, file


@pytest.mark.parametrize(
    "source",
    [
        "from ..agents.assets import Storage",
        "from .. import agents",
        "import vppsim.agents",
        "def late():\n    from vppsim import agents",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert layers_imported(source, "vppsim.market") == {"agents"}
