"""The manual builds strictly as a site, which is whole and works without a network."""

import re
import subprocess
import sys
import time
import tomllib
from importlib import import_module

import pytest
import yaml
from browser import CHROMIUM, chromium
from folders import ROOT

DOCS = ROOT / "docs"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
needs_browser = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")


def build(pages, out):
    pytest.importorskip("sphinx")
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "-c", DOCS]
    return subprocess.run([*command, pages, out], capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site")
    built = build(DOCS, out)
    assert built.returncode == 0, built.stderr
    return out


def wait_for(page, script):
    deadline = time.monotonic() + 60
    while not (found := page.run(script)):
        assert time.monotonic() < deadline, script
        time.sleep(0.1)
    return found


def test_the_contents_list_every_page_once():
    listed = re.findall(
        r"^- \[.+?\]\((.+?)\)", (DOCS / "index.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in DOCS.glob("*.md"))


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == PROJECT["project"]["version"]


def test_every_work_that_the_manual_cites_is_in_the_bibliography():
    cited = r"([A-Z][\w-]+)(?: et al\.|,? and [A-Z][\w-]+),? \(?((?:19|20)\d\d)\b"
    entries = (DOCS / "bibliography.md").read_text("utf-8").split("\n- ")
    lacking = {
        (author, year)
        for page in DOCS.glob("*.md")
        for author, year in re.findall(cited, page.read_text("utf-8"))
        if not any(author in entry and f"({year})" in entry for entry in entries)
    }
    assert not lacking


@pytest.mark.long
def test_broken_links_and_unlisted_pages_fail_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Index\n\n[a](gone.md) [b](other.md#lost)\n")
    (tmp_path / "other.md").write_text("# Other\n")
    built = build(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    for complaint in ("gone", "lost", "isn't included in any toctree"):
        assert complaint in built.stderr


@pytest.mark.long
def test_the_api_reference_has_exactly_the_public_names(site):
    from bs4 import BeautifulSoup

    public = {"Plots", "MarketEnv"}
    for package in PROJECT["tool"]["setuptools"]["packages"]:
        public |= set(getattr(import_module(package), "__all__", ()))
    page = BeautifulSoup((site / "api.html").read_text("utf-8"), "html.parser")
    assert {name.text for name in page.select("section > dl.py > dt .descname")} == public


@pytest.mark.long
@needs_browser
def test_every_equation_is_typeset_without_a_network(site):
    files = [file for file in site.glob("*.html") if 'class="math' in file.read_text("utf-8")]
    assert files
    faults = "[data-mjx-error], [data-mml-node=mtext][fill=red]"  # bad TeX; an unknown command
    with chromium() as page:
        for file in files:
            page.open(file)
            wait_for(
                page, "[...document.querySelectorAll('.math')].every(m => m.querySelector('svg'))"
            )
            assert page.run(f"document.querySelectorAll('{faults}').length") == 0, file.name
            assert [url for url in page.requests if not url.startswith("file:")] == []


@pytest.mark.long
@needs_browser
def test_the_search_finds_a_word(site):
    with chromium() as page:
        page.open(site / "search.html")
        wait_for(page, "Search.hasIndex()")
        page.run("Search.performSearch('rehearsal')")
        wait_for(page, "document.querySelector('ul.search a[href^=glossary]') !== null")
