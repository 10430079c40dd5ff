"""Users' own strategies, assets and clearing rules."""

import pickle
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import yaml
from builders import column, price_taker, simulate
from vppsim.agents import Decision, Strategy, strategy
from vppsim.core import InputError
from vppsim.experiments import check_strategy, load_scenario, run, solve
from vppsim.experiments.cli import main
from vppsim.experiments.running.simulation import prepare
from vppsim.market import Order

WIND = {"w": {"type": "wind", "capacity": 10, "profile": 1}}
HEAD = """\
from vppsim.agents import *
from vppsim.market import *

class Mine(Strategy):
    mw: float = 1

    def bid(self, seen):
"""
SELLS = "return [Order(t, 'sell', 0, self.mw) for t in seen.periods]"


def written(folder, body=SELLS, **keys):
    (folder / "mine.py").write_text(HEAD + textwrap.indent(body, " " * 8) + "\n")
    scenario = price_taker(WIND, vpp={"strategy": {"type": "mine.py:Mine"} | keys})
    (folder / "s.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "s.yaml"


def sold(source, overrides=()):
    return set(column(simulate(source, overrides)["positions"], "energy", agent="vpp"))


def test_a_strategy_from_a_file_takes_typed_parameters(tmp_path):
    assert sold(written(tmp_path, mw=4)) == {4}
    with pytest.raises(InputError, match=r"strategy.mv: unknown key. Choose from: mw"):
        load_scenario(written(tmp_path, mv=4))


def test_an_edited_file_is_loaded_anew_and_changes_the_input_hashes(tmp_path):
    before = prepare(load_scenario(written(tmp_path))).hashes
    scenario = written(tmp_path, SELLS.replace("self.mw", "7"))
    assert sold(scenario) == {7}
    assert prepare(load_scenario(scenario)).hashes["mine.py:Mine"] != before["mine.py:Mine"]


def test_a_strategy_from_a_module_or_an_entry_point(tmp_path, monkeypatch):
    scenario = written(tmp_path)
    (tmp_path / "mine.py").rename(tmp_path / "our_lab.py")
    (info := tmp_path / "our_lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: our-lab\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[vppsim.strategies]\nlab = our_lab:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("our_lab:Mine", "lab"):
        assert sold(scenario, {"agents.vpp.strategy": {"type": name, "mw": 3}}) == {3}


def test_a_strategy_reaches_a_process_that_has_no_file(tmp_path):
    sent = pickle.dumps(load_scenario(written(tmp_path, mw=5)).agents["vpp"].strategy)
    (tmp_path / "mine.py").unlink()
    code = "import pickle, sys, types; s = pickle.load(sys.stdin.buffer)\n"
    code += "print(s.bid(types.SimpleNamespace(periods=[0])))"
    answer = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True, cwd=tmp_path
    )
    assert b"quantity=5.0" in answer.stdout


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (
            "x = 1\nreturn x / 0",
            "ZeroDivisionError: division by zero\n  at .*mine.py, line 9: return x / 0",
        ),
        ("yield Order(0, 'sell', 1, 1)\nyield Order(0, 'sel', 1, 1)", "side should be.*\n.*line 9"),
        (
            "return [Order(0, 'sell', float('nan'), 1)]",
            "price should be a finite number.*\n.*line 8",
        ),
        ("return [Order(0, 'sell', 1, -1)]", "quantity should be 0 MW or more.*\n.*line 8"),
        ("pass", "Mine.bid gave None. Return a list of Order.*\n  at .*mine.py, line 7"),
        ("return [(0, 'sell', 1, 1)]", "Mine.bid gave \\(0, 'sell'"),
        ("return Decision([], {'f': lambda: 1})", "memory that cannot be sent"),
        ("return strategy('robust', budgett=1).bid(seen)", "Did you mean 'budget'.*\n.*line 8"),
        ("raise SystemExit", "SystemExit.*\n.*line 8"),
    ],
)
def test_a_fault_names_agent_day_market_and_the_users_line(tmp_path, body, words):
    with pytest.raises(InputError, match=f"agent 'vpp', market 'da' for 2024-06-03: .*{words}"):
        simulate(written(tmp_path, body))


@pytest.mark.parametrize(
    ("reference", "text", "words"),
    [
        ("other.py:Mine", HEAD, "cannot find other.py"),
        ("mine:Mine", HEAD, "For a file, write mine.py"),
        ("mine.py:Mime", HEAD + "        pass", "Did you mean 'Mine'"),
        ("mine.py:Mine", HEAD + "    oops(", "SyntaxError.*\n.*line 8"),
        ("mine.py:Mine", "x = 1\nimport absent_package", "absent_package'\n.*line 2"),
        ("mine.py:Mine", HEAD.replace("bid", "bids") + "        pass", "lacks bid"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_explained(tmp_path, reference, text, words):
    scenario = written(tmp_path)
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=f"agents.vpp.strategy.type: .*{words}"):
        load_scenario(scenario, {"agents.vpp.strategy.type": reference})


ASSET = """\
from vppsim.agents import Asset, Operation

class Electrolyser(Asset):
    capacity: float
    value: float

    @property
    def power_range(self):
        return -self.capacity, 0

    def operate(self, scope, commitment):
        used = scope.var("used", 0, self.capacity)
        return Operation(-used, {"hydrogen sales": self.value * scope.hours * used})
"""


def test_an_asset_of_ones_own_is_optimised_and_settled(tmp_path):
    (tmp_path / "parts.py").write_text(ASSET)
    assets = {"e": {"type": f"{tmp_path}/parts.py:Electrolyser", "capacity": 2, "value": 40}}
    scenario = price_taker(assets, [10] * 6 + [90] * 18)
    assert solve(scenario, "vpp").objective == pytest.approx(6 * 2 * 30)
    assert column(simulate(scenario)["ledger"], "amount", agent="vpp").sum() == pytest.approx(360)
    (tmp_path / "parts.py").write_text(ASSET.replace("self.value *", "self.valu *"))
    with pytest.raises(InputError, match=r"agent 'vpp'.*AttributeError.*\n.*parts.py, line 13"):
        solve(scenario, "vpp")


RULE = """\
from dataclasses import replace
from vppsim.market import ClearingRule, clear_book

class Taxed(ClearingRule):
    tax: float

    def clear(self, book, periods, hours):
        outcome = clear_book(book, periods, hours)
        tax = self.tax * hours * outcome.accepted * book.sell
        return replace(outcome, payment=outcome.payment - tax)
"""


def test_a_clearing_rule_of_ones_own_is_used_and_checked(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    scenario = price_taker(WIND)
    scenario["markets"]["da"]["clearing"] = {"type": f"{tmp_path}/rule.py:Taxed", "tax": 7}
    ledger = simulate(scenario)["ledger"]
    assert column(ledger, "amount", agent="vpp").sum() == pytest.approx(240 * 43)
    assert ledger["amount"].sum() == pytest.approx(0, abs=1e-6)
    (tmp_path / "rule.py").write_text(
        RULE.replace("payment=", "accepted=book.quantity * book.sell, payment=")
    )
    with pytest.raises(
        InputError, match=r"market 'da' .*sold more or less than it bought.*\n.*line 7"
    ):
        simulate(scenario)


class Honest(Strategy):
    def bid(self, seen):
        return strategy("deterministic").bid(seen).repriced(lambda order: order.price)


class Fickle(Strategy):
    def bid(self, seen):
        return [Order(seen.periods[0], "sell", np.random.default_rng().random(), 1)]


class Greedy(Strategy):
    def bid(self, seen):
        return Decision([Order(seen.periods[0], "sell", 1e5, 1)])


class Silent(Strategy):
    def bid(self, seen):
        return []


def test_the_public_check_passes_a_sound_strategy_and_names_each_fault():
    check_strategy(Honest())
    for faulty, words in (
        (Fickle, "two ways"),
        (Greedy, "above the price cap"),
        (Silent, "no order"),
    ):
        with pytest.raises(InputError, match=words):
            check_strategy(faulty())


def test_the_starter_is_short_and_runs_against_a_built_in_strategy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in (0, 2):
        with pytest.raises(SystemExit) as stop:
            main(["new", "strategy", "my-idea"])
        assert (stop.value.code or 0) == code
    assert "exists already" in capsys.readouterr().err
    assert len((tmp_path / "my-idea.py").read_text().splitlines()) < 30
    check_strategy("my-idea.py:MyIdea")
    ledger = run("my-idea.yaml", days=1, replications=1, backend="local").ledger
    profit = ledger.query("agent == 'farm'").groupby("variant")["amount"].sum()
    assert profit["mine"] != profit["built-in"]
