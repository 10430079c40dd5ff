"""Every example in the README and the manual works, and every link between pages leads somewhere.

A page's fenced blocks are taken in order, in an empty folder of its own:

- A block that begins with `# name.py` or `# name.yaml` is written to that file. A table, which can
  hold no comment, is named after its language: ```csv book.csv.
- `python` is executed; all of a page's blocks share their variables.
- `yaml` is validated: a whole scenario with its data, a fragment as laid over the demo.
- `sh` has each `vppsim` line run by the real command, but for those in `ONLY_CHECKED`.
- `text`, `math` or no language, is output or a formula.

Every run is cut to one replication of one day of two variants, in this process. `--data DIR` stands
for VPPSIM_DATA, and a `.m` file is fetched from there by its name. Without it those examples skip.
"""

import csv
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
import tomllib
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from types import ModuleType

import pytest
import typer
from folders import ROOT
from vppsim.agents.vpps.spec import VppSpec
from vppsim.core.errors import InputError
from vppsim.experiments import Scenario, cli
from vppsim.experiments.running import backends, preparation, runner
from vppsim.experiments.scenarios.loading import load_variants
from vppsim.experiments.scenarios.populations import Population
from vppsim.experiments.scenarios.sweeps import LOADING_KEYS
from vppsim.experiments.scenarios.yaml_file import parse_yaml
from vppsim.experiments.series import Series
from vppsim.experiments.studies import STUDIES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DATA = Path(folder).resolve() if (folder := os.environ.get("VPPSIM_DATA")) else None

# Their arguments are parsed by the real command, and their scenario and agent are validated.
ONLY_CHECKED = {
    r" --address\b": "needs a cluster; test_cluster.py starts one",
    r"^vppsim study ": "dozens of solves; each study has tests of its own",
    r"^vppsim fit ": "hundreds of runs; test_backtest.py fits small cases",
    r"^vppsim equilibrium pricing-rules": "thirty mixes; the next example runs two",
    r"^vppsim assess ": "a solve for each of 100 draws; the Python example runs 20",
    r"^vppsim (run|solve|assess) (tvpp-rbts|mevpp-italy|ancillary)\b": "a paper's case, in full",
}
NOT_RUN = {
    "make": "builds an environment; the target must exist",
    "pip": "installs packages",
    "ray": "starts a cluster",
}
ONLY_COMPILED = {r"\bimport ray\b|\baddress=": "needs a cluster"}

FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1``` *$", re.MULTILINE | re.DOTALL)


class NeedsDataError(Exception):
    pass


@dataclass(frozen=True)
class Block:
    line: int
    language: str
    file: str | None
    text: str


def blocks(markdown):
    for found in FENCE.finditer(markdown):
        language, _, file = found[2].strip().partition(" ")
        text = textwrap.dedent(found[3])
        named = re.match(r"# ([\w./-]+\.(?:py|yaml))\b", text)
        line = markdown.count("\n", 0, found.start()) + 1
        yield Block(line, language or "text", named[1] if named else file or None, text)


def run_examples(markdown, name):
    """Gives the lines of the blocks that need outside data, if there is none."""
    script, skipped = sys.modules["docs_example"], []
    for block in blocks(markdown):
        where = f"{name}:{block.line}"
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, "utf-8")
        for step in steps(block, where, script):
            try:
                fetch_cases(step.args[0])
                step()
            except Exception as error:
                lacks = isinstance(error, InputError) and "VPPSIM_DATA" in str(error)
                if DATA or not (lacks or isinstance(error, NeedsDataError)):
                    error.add_note(f"In the example at {where}:\n{step.args[0]}")
                    raise
                skipped.append(block.line)
    return skipped


def steps(block, where, script):
    match block.language:
        case "python":
            return [partial(run_python, block.text, where, script)]
        case "yaml":
            return [partial(check_yaml, block.text, where)]
        case "sh":
            return [partial(run_line, line) for line in block.text.replace("\\\n", "").splitlines()]
        case "csv":
            return [partial(check_table, block.text)]
        case "json":
            return [partial(json.loads, block.text)]
        case "toml":
            return [partial(tomllib.loads, block.text)]
        case "text" | "math":
            return []
    pytest.fail(f"{where}: nothing checks a block in '{block.language}'.")


def fetch_cases(text):
    for name in re.findall(r"(?<![\w./-])[\w-]+\.m\b", text):
        if DATA is None:
            raise NeedsDataError
        shutil.copy(min(DATA.rglob(name)), name)


def run_python(text, where, script):
    code = compile(text, where, "exec")
    if not any(re.search(pattern, text) for pattern in ONLY_COMPILED):
        exec(code, vars(script))


def check_table(text):
    assert len({len(row) for row in csv.reader(text.splitlines())}) == 1, "rows differ in length"


def check_yaml(text, where):
    given = parse_yaml(text.encode(), where)
    if given.keys() & {"start", "extends"}:
        preparation.validate(given)
    elif given.keys() <= {*Scenario.model_fields, *LOADING_KEYS}:
        load_variants({"extends": "demo", **given})
    elif given.keys() <= {*VppSpec.model_fields, *Population.model_fields}:
        assets = {"battery": {"type": "battery", "energy": 2, "power": 1}}
        vpp = {"type": "renewable", "assets": assets, **given}
        load_variants({"extends": "demo", "agents": {"example": vpp}})
    elif given.keys() <= Series.model_fields.keys():
        load_variants({"extends": "demo", "series": {"example": given}})
    else:
        pytest.fail(f"{where}: {list(given)} are not the keys of a scenario, a VPP or a series.")


def run_line(line):
    program, *words = shlex.split(line, comments=True) or [None]
    if program == "make":
        targets = re.findall(r"^([\w-]+):(?!=)", (ROOT / "Makefile").read_text(), re.MULTILINE)
        assert {word for word in words if "=" not in word} <= set(targets)
    if program is None or program in NOT_RUN:
        return
    assert program == "vppsim", f"run `{program}` here, or say in NOT_RUN why not"
    if ">" in words:
        words = words[: words.index(">")]
    if "--data" in words:
        if DATA is None:
            raise NeedsDataError
        # DIR stands for the data folder.
        for place in (n + 1 for n, word in enumerate(words) if word in ("--data", "--test")):
            words[place] = str(DATA.joinpath(*Path(words[place]).parts[1:]))
    if "--against" in words and words[0] == "score":
        if DATA is None:
            raise NeedsDataError
        words = [word.replace("DIR/", f"{DATA}/") for word in words]
    if any(re.search(pattern, line) for pattern in ONLY_CHECKED):
        check_command(*words)
    else:
        assert not cli.app(words, prog_name="vppsim", standalone_mode=False)


def check_command(name, *words):
    if name == "study":
        # All but the study's own work: its settings, scenario, agent and data are checked.
        with pytest.MonkeyPatch.context() as patch:
            for key, study in STUDIES.items():
                patch.setitem(STUDIES, key, replace(study, run=lambda setup: []))
            assert not cli.app([name, *words, "--overwrite"], standalone_mode=False)
        return
    given = typer.main.get_command(cli.app).commands[name].make_context(name, list(words)).params
    data = [*given["data"], *given["test"]][-1] if name == "fit" else given["data"]
    variants = preparation.validate(given["scenario"], list(given["overrides"] or ()), data)
    for scenario in variants.values() if "agent" in given else ():
        assert given["agent"] in scenario.agents


@pytest.fixture(scope="module")
def simulated():
    """Many pages run the demo, and the same job always gives the same events."""
    return {}


@pytest.fixture
def desk(tmp_path, monkeypatch, simulated):
    """An empty folder, in which runs are short and stay in this process."""
    run_variants, simulate = runner.run_variants, backends.simulate
    short = {"days": 1, "burn_in_days": 0, "replications": 1}

    def run_briefly(variants, out, **options):
        backends.check_options(options["backend"], options["workers"], options["address"])
        assert options["address"] is None
        cut = {
            name: replace(variant, scenario=variant.scenario.model_copy(update=short))
            for name, variant in islice(variants.items(), 2)
        }
        return run_variants(cut, out, **options | {"backend": "local", "workers": None})

    def simulate_once(job, *rest):
        key = job.scenario.model_dump_json(exclude={"name"}), job.replication
        if key not in simulated:
            simulated[key] = list(simulate(job, *rest))
        yield from simulated[key]

    monkeypatch.setattr(runner, "run_variants", run_briefly)
    monkeypatch.setattr(backends, "simulate", simulate_once)
    monkeypatch.setitem(sys.modules, "docs_example", ModuleType("docs_example"))
    monkeypatch.chdir(tmp_path)
    if DATA:
        monkeypatch.setenv("VPPSIM_DATA", str(DATA))


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_work(page, desk):
    if skipped := run_examples(page.read_text("utf-8"), page.name):
        pytest.skip(f"{page.name}, lines {skipped} need outside data: set VPPSIM_DATA")


@pytest.mark.parametrize(
    ("language", "text", "complaint"),
    [
        ("python", "from vppsim.market import Ordre", "Ordre"),
        ("yaml", "extends: demo\ndayz: 2", "dayz"),
        ("yaml", "assets: {a: {type: batery}}", "batery"),
        ("sh", "vppsim run demo --dayz 2", "dayz"),
        ("sh", "vppsim solve tvpp-rbts --agent nobody", "nobody"),
        ("sh", "vppsim study rvpp --set study.drawz=2", "drawz"),
        ("sh", "make dmeo", "dmeo"),
    ],
)
def test_a_wrong_example_is_caught(language, text, complaint, desk):
    with pytest.raises(Exception) as caught:
        run_examples(f"```{language}\n{text}\n```\n", "page.md")
    assert complaint in str(caught.value)


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    found = []
    for title in re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE):
        title = re.sub(r"\]\([^)]*\)", "", title)
        found.append(re.sub(r"[^\w -]", "", title.strip().lower()).replace(" ", "-"))
    return {f"{a}-{n}" if (n := found[:i].count(a)) else a for i, a in enumerate(found)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in set(re.findall(r"\]\((?![a-z]+:)([^)\s]+)\)", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
