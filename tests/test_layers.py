"""Imports follow the layers in docs/architecture.md, and never run in a circle."""

import ast
import re
import tomllib
from collections import defaultdict
from importlib import import_module
from importlib.util import resolve_name

import networkx as nx
import pytest
from folders import ROOT

TOP = ["core", "network", "market", "agents", "experiments"]
FILES = [file for folder in TOP for file in sorted((ROOT / folder).rglob("*.py"))]


def parts_of(file):
    return file.relative_to(ROOT).with_suffix("").parts


def imported_files(source, package):
    """As tuples of folders and file. Late and typing-only imports count."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{base}.{alias.name}" for alias in node.names]
    found = set()
    for name in (name for name in names if name.startswith("vppsim.")):
        path = ROOT.joinpath(*name.split(".")[1:])
        places = [
            place
            for p in (path, path.parent)
            for place in (p / "__init__.py", p.with_suffix(".py"))
        ]
        found.add(parts_of(next(place for place in places if place.is_file())))
    return found


def between_siblings(imports):
    """By folder: which of its files and folders imports which other."""
    graphs = defaultdict(nx.DiGraph)
    for source, target in imports:
        for depth, (one, other) in enumerate(zip(source, target, strict=False)):
            if one != other:
                graphs["/".join(source[:depth])].add_edge(one, other)
                break
    return graphs


def circles(graphs):
    return {
        folder: sorted(group)
        for folder, graph in graphs.items()
        for group in nx.strongly_connected_components(graph)
        if len(group) > 1
    }


@pytest.fixture(scope="module")
def graphs():
    imports = []
    for file in FILES:
        package = ".".join(["vppsim", *parts_of(file)[:-1]])
        imports += [(parts_of(file), to) for to in imported_files(file.read_text("utf-8"), package)]
    return between_siblings(imports)


def test_no_imports_run_in_a_circle(graphs):
    assert {"", "agents", "agents/strategies", "core/reading/series"} <= set(graphs)
    assert circles(graphs) == {}


@pytest.mark.parametrize("folder", ["", "agents", "experiments"])
def test_a_folder_imports_only_what_the_manual_allows(graphs, folder):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    heading = f"In `{folder}`" if folder else "Folder"
    table = page.split(f"| {heading} |")[1].split("\n\n")[0]
    allowed = {}
    for row in table.splitlines()[2:]:
        names, _, imports = (re.findall(r"`(\w+)(?:\.py)?`", cell) for cell in row.split("|")[1:4])
        for name in names:
            allowed[name] = set(imports).union(*(allowed[other] for other in imports))
    graph = graphs[folder]
    for name in set(graph) - {"__init__"}:
        assert set(graph[name]) - {"__init__"} <= allowed[name], name


@pytest.mark.parametrize(
    "source",
    [
        "from ..agents.assets import Storage",
        "from ..agents import assets",
        "import vppsim.agents.assets",
        "def late():\n    from vppsim.agents import assets",
        "if TYPE_CHECKING:\n    from vppsim.agents.assets import Asset",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert imported_files(source, "vppsim.market") == {("agents", "assets", "__init__")}


def test_a_circle_of_folders_is_seen_though_no_file_is_in_one():
    imports = [(("a", "b", "x"), ("a", "c", "y")), (("a", "c", "z"), ("a", "b", "w"))]
    assert circles(between_siblings(imports)) == {"a": ["b", "c"]}


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(["vppsim", *parts_of(file)[:-1]]) for file in FILES}
    assert set(listed) == folders | {"vppsim", "vppsim.configs"}


RELEASED = {
    "agents": "Asset Carry Decision Forecast Forecaster Headroom Inputs "
    "MarketOperator MultiEnergyVPP Observation Operation PastAuction "
    "Plan PriceHistory RenewableVPP Strategy TechnicalVPP strategy",
    "core": "InputError SolveError VppsimError",
    "experiments": "Comparison IncompleteResultsWarning Results Scenario assess "
    "bundled check_strategy compare equilibrium load_scenario "
    "open_results read_series run solve study validate",
    "experiments.report": "write_report",
    "experiments.series": "Inputs Series",
    "experiments.series.reading": "DataFile NotCovered Reading numbers_in rows_where",
    "experiments.studies": "STUDIES Findings study",
    "market": "Book CaseDispatch ClearedBook ClearingRule Order Outcome clear clear_book dcopf",
    "network": "DcNetwork Feeder GridCase PowerFlow powerflow read_case",
    "experiments.environment": "MarketEnv",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_stay_where_they_were(module):
    found = import_module(f"vppsim.{module}")
    assert [name for name in RELEASED[module].split() if not hasattr(found, name)] == []
