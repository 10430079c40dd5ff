"""The scenario reference is complete, and is what the schema gives today."""

import re
import runpy
from types import SimpleNamespace

import pytest
from folders import ROOT
from vppsim.agents.assets import ASSETS
from vppsim.agents.catalogue import AGENT_SPECS
from vppsim.agents.strategies import STRATEGIES
from vppsim.experiments.scenarios.sweeps import LOADING_KEYS
from vppsim.market.products import MARKETS

script = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "make_reference.py")))
reference = script.Reference()
page = reference.page()


def section(title):
    return re.search(rf"^#+ {title}\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL)[1]


def test_the_page_is_up_to_date():
    assert script.PAGE.read_text("utf-8") == page, "run `make reference`"


def test_every_key_has_a_description():
    bare = [
        f"{kind.__name__}.{key}"
        for kind in reference.headings
        for key, field in kind.model_fields.items()
        if key != "type" and not field.description
    ]
    assert not bare


def test_headings_differ_so_that_links_find_them():
    titles = [title.lower() for _, title in reference.headings.values()]
    assert len(set(titles)) == len(titles)


@pytest.mark.parametrize(
    ("family", "kinds"),
    [("Agent", AGENT_SPECS), ("Asset", ASSETS), ("Market", MARKETS), ("Strategy", STRATEGIES)],
)
def test_every_type_has_a_heading(family, kinds):
    headings = " ".join(re.findall(rf"^### {family} (`.*)$", page, re.MULTILINE))
    assert sorted(re.findall(r"`(.+?)`", headings)) == sorted(kinds)


def test_keys_outside_the_schema_are_listed():
    for key in (*LOADING_KEYS, "count", "vary", "case"):
        assert f"| `{key}` |" in page


def test_a_shared_key_stands_once():
    assert page.count("| `power_factor` |") == 1
    assert "| `power_factor` | number > 0 and ≤ 1 | `1` |" in section("Asset")
    assert "[Asset](#asset)" in section("Asset `battery`")


def test_a_default_that_depends_on_the_type_is_given_there():
    assert "| `strategy` | [Strategy](#strategy) | `adaptive` |" in section("Agent `technical`")
