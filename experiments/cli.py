"""The `vppsim` command. Each command imports what it needs, so that `--help` answers at once."""

import io
import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ..core.errors import InputError, VppsimError

app = typer.Typer(
    help="Simulate virtual power plants in electricity markets. Start with: vppsim run demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[str, Argument(metavar="SCENARIO", help="A YAML file, or a bundled name.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, such as days=2. Repeatable."),
]
Data = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where data files are looked up. Default: $VPPSIM_DATA."),
]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"vppsim {version('vppsim')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Options that come before any command."""


@app.command()
def run(
    scenario: Source,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the results. Default: results/NAME.")
    ] = None,
    days: Annotated[int | None, Option(help="Days to simulate.")] = None,
    replications: Annotated[int | None, Option(help="Repeats, each with its own draws.")] = None,
    seed: Annotated[int | None, Option(help="Seed of all randomness.")] = None,
    backend: Annotated[
        str, Option(metavar="auto|local|ray", help="auto uses Ray only where it saves time.")
    ] = "auto",
    workers: Annotated[int | None, Option(help="Ray workers. Default: one per CPU.")] = None,
    address: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Run on this Ray cluster.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
    resume: Annotated[bool, Option("--resume", help="Run only what the folder lacks.")] = False,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Simulate a scenario; write tables and report.html."""
    from . import runner, terminal
    from .results import IncompleteResultsWarning

    variants = runner.resolve(
        scenario, overrides or [], data, days=days, replications=replications, seed=seed
    )
    name = runner.baseline(variants).name
    out = out or Path("results", re.sub(r"[^\w.-]+", "-", name).strip(".-") or "run")
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        results = runner.run_variants(
            variants,
            out,
            backend=backend,
            workers=workers,
            address=address,
            overwrite=overwrite,
            resume=resume,
            progress=True,
        )
    terminal.print_input_notes(results.manifest.get("input_notes", {}), warnings_only=True)
    report = results.report()
    if as_json:
        about = {key: results.manifest[key] for key in ("replications", "synthetic_series")}
        paths = {"out": str(results.path), "report": str(report)}
        terminal.print_json({**paths, **about, **results.summary().to_dict()})
    else:
        terminal.print_summary(results)
        terminal.say(f"\nResults: {out}\nReport:  {out / report.name}")
    if lines := results.describe_unfinished():
        raise VppsimError("\n".join(["The results lack these replications.", *lines]))


@app.command()
def solve(
    scenario: Source,
    agent: Annotated[str, Option(metavar="NAME", help="The VPP to plan.")],
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Plan one VPP's first day as a price taker."""
    from . import planning, terminal
    from .display import number

    plan = planning.solve(scenario, agent, overrides or [], data)
    if as_json:
        terminal.print_json(plan.to_dict())
        return
    terminal.say(f"{agent}: {plan.status} in {number(plan.seconds, 2)} s", "bold")
    terminal.say(
        f"Objective (profit) {number(plan.objective, 2)}, bound {number(plan.bound, 2)}, "
        f"gap {number(100 * plan.gap, 3)} %"
    )
    terminal.print_details(plan.details)
    schedule = plan.schedule.assign(time=plan.schedule["time"].dt.strftime("%Y-%m-%d %H:%M"))
    terminal.print_frame("Schedule (time in UTC, power in MW, levels in MWh)", schedule)


@app.command()
def assess(
    scenario: Source,
    agent: Annotated[str, Option(metavar="NAME", help="The VPP to assess.")],
    draws: Annotated[int, Option(help="Outcomes to draw.")] = 100,
    model: Annotated[
        str,
        Option(metavar="weibull|errors", help="Fits to the history, or the scenario's errors."),
    ] = "weibull",
    penalty: Annotated[float, Option(help="Per MWh of energy or reserve not delivered.")] = 1000,
    seed: Annotated[int | None, Option(help="Seed of the draws. Default: the scenario's.")] = None,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Test one VPP's first-day bids out of sample."""
    from . import assessment, terminal

    result = assessment.assess(
        scenario,
        agent,
        draws=draws,
        model=model,
        penalty=penalty,
        seed=seed,
        overrides=overrides or [],
        data=data,
    )
    if as_json:
        terminal.print_json(result.to_dict())
        return
    terminal.say(f"{agent}: {result.describe()}", "bold")
    for table in result.tables():
        terminal.print_table(table.as_text())
    terminal.say("\n".join(["", *result.notes]), "yellow")


@app.command()
def study(
    name: Annotated[str, Argument(metavar="NAME", help="A study that `vppsim list` names.")],
    scenario: Annotated[
        str | None, Option(metavar="FILE|NAME", help="In place of the study's own.")
    ] = None,
    agent: Annotated[
        str | None, Option(metavar="NAME", help="In place of the study's own VPP.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Folder for the results. Default: results/study-NAME."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Run a ready-made study; write tables and report.html."""
    from . import studies, terminal

    out = out or Path("results", f"study-{name}")
    findings = studies.study(
        name,
        out,
        scenario=scenario,
        agent=agent,
        overrides=overrides or [],
        data=data,
        overwrite=overwrite,
        progress=True,
    )
    report = out / "report.html"
    if as_json:
        paths = {"out": str(out.absolute()), "report": str(report.absolute())}
        terminal.print_json(paths | findings.to_dict())
        return
    findings.print()
    terminal.say(f"\nResults: {out}\nReport:  {report}")


@app.command()
def clear(
    book: Annotated[
        Path,
        Argument(
            metavar="BOOK", help="A table of order_id, participant, period, side, price, quantity."
        ),
    ],
    pricing: Annotated[str, Option(metavar="uniform|pay-as-bid", help="The rule.")] = "uniform",
    minutes: Annotated[float, Option(help="Length of a period.")] = 60,
    price_choice: Annotated[
        str, Option(metavar="lowest|midpoint|highest", help="Where several prices clear.")
    ] = "lowest",
    buyers_pay: Annotated[
        str, Option(metavar="average|bid", help="What buyers pay under pay-as-bid.")
    ] = "average",
    price_floor: Annotated[float | None, Option(help="Refuse orders priced below this.")] = None,
    price_cap: Annotated[float | None, Option(help="Refuse orders priced above this.")] = None,
    network: Annotated[
        Path | None,
        Option(metavar="FILE", help="A case file, or a grid in YAML. Needs the column bus."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Clear an order book."""
    from .. import market
    from . import terminal

    rules: dict[str, Any] = {
        "pricing": pricing,
        "price_choice": price_choice,
        "buyers_pay": buyers_pay,
    }
    if network is not None:
        from .network_cases import read_grid

        rules["network"] = read_grid(network)
    cleared = market.clear(
        book, minutes=minutes, price_floor=price_floor, price_cap=price_cap, **rules
    )
    terminal.say("\n".join(cleared.notes), stderr=True)
    if as_json:
        terminal.print_json(cleared.to_dict())
        return
    orders: Any = cleared.orders
    refused = orders[orders.refused.notna()]
    terminal.say(
        f"{book}: {len(orders):,} orders, {(orders.accepted > 0).sum():,} accepted in full or in "
        f"part, {len(refused):,} refused; {pricing} pricing",
        "bold",
    )
    terminal.print_frame("Periods (prices per MWh, volumes in MW)", cleared.periods)
    if cleared.bus_prices is not None:
        terminal.print_frame("Buses", cleared.bus_prices)
        terminal.print_frame("Flows (MW)", cleared.flows)
    totals = orders.groupby(["participant", "side"])[["accepted", "payment"]].sum().reset_index()
    terminal.print_frame("Participants (MW over all periods; payments received)", totals)
    if len(refused):
        terminal.print_frame("Refused", refused[["order_id", "refused"]])


@app.command()
def dcopf(
    case: Annotated[Path, Argument(metavar="CASE", help="MATPOWER .m or pandapower .json.")],
    as_json: Json = False,
) -> None:
    """Clear a case's generators and loads at nodal prices."""
    from .. import market
    from . import terminal

    found = market.dcopf(case)
    terminal.say("\n".join(found.notes), stderr=True)
    if as_json:
        terminal.print_json(found.to_dict())
        return
    figures = f"cost {found.objective:,.2f} and congestion rent {found.congestion_rent:z,.2f}"
    terminal.say(f"{case}: {figures} per hour", "bold")
    terminal.print_frame("Buses (prices per MWh, injections in MW)", found.buses)
    terminal.print_frame("Generators (MW, and cost per hour)", found.generators)
    if len(found.full_lines):
        terminal.print_frame("Lines at their limit (MW)", found.full_lines)


@app.command()
def powerflow(
    case: Annotated[
        Path,
        Argument(metavar="CASE", help="MATPOWER .m, pandapower .json, or bus and line tables."),
    ],
    as_json: Json = False,
) -> None:
    """Solve a network case by AC power flow."""
    from .. import network
    from . import terminal

    flow = network.powerflow(case)
    terminal.say("\n".join(flow.notes), stderr=True)
    if as_json:
        terminal.print_json(flow.to_dict())
    else:
        terminal.print_power_flow(str(case), flow)


def _text(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=meaning)


@app.command()
def series(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, XML or a zip.")],
    column: Annotated[str | None, _text("NAME", "The values. Default: the obvious one.")] = None,
    where: Annotated[list[str] | None, _text("COLUMN=TEXT", "Only such rows. Repeatable.")] = None,
    time: Annotated[str | None, _text("NAME", "The times, or 'Date + Hour'.")] = None,
    tz: Annotated[str | None, _text("ZONE", "Zone of the file's times without an offset.")] = None,
    dates: Annotated[str | None, _text("day-first|month-first", "For 01/02/2024.")] = None,
    stamps: Annotated[str | None, _text("start|end", "What a time marks of its period.")] = None,
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None,
    unit: Annotated[str | None, _text("MWh|c/kWh|...|as-is", "Of the file's numbers.")] = None,
    gaps: Annotated[
        str | None, _text("blank|interpolate|previous|zero", "For missing rows and blank cells.")
    ] = None,
    repeats: Annotated[str | None, _text("first|last|mean", "For rows with one time.")] = None,
    shift_days: Annotated[int, Option(help="Days to add to each date.")] = 0,
    swap_days: Annotated[
        bool, Option("--swap-days", help="Repair day and month swapped on days 1 to 12.")
    ] = False,
) -> None:
    """Show how a data file is read: CSV in UTC, and what was assumed."""
    from . import terminal
    from .series.one_file import read_series

    conditions = [text.partition("=") for text in where or []]
    if not all(equals for _, equals, _ in conditions):
        raise InputError("--where: write it as COLUMN=TEXT.")
    values = read_series(
        file,
        column,
        where={name.strip(): text for name, _, text in conditions},
        time=time,
        tz=tz,
        dates=dates,
        stamps=stamps,
        decimal=decimal,
        unit=unit,
        gaps=gaps,
        repeats=repeats,
        shift_days=shift_days,
        swap_days=swap_days,
    )
    terminal.say("\n".join(values.attrs["notes"]), stderr=True)
    values.to_csv(sys.stdout, date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\n")


@app.command()
def validate(
    scenario: Source, overrides: Overrides = None, data: Data = None, as_json: Json = False
) -> None:
    """Check a scenario and its data files without solving."""
    from . import runner, terminal
    from .display import count

    loaded = runner.resolve(scenario, overrides or [], data)
    notes = runner.input_notes(loaded)
    variants = {name: variant.scenario for name, variant in loaded.items()}
    checked = next(iter(variants.values()))
    if as_json:
        dumps = {name: variant.model_dump(mode="json") for name, variant in variants.items()}
        baseline = checked.model_dump(mode="json")
        terminal.print_json(
            {"valid": True, "scenario": baseline, "variants": dumps, "input_notes": notes}
        )
        return
    terminal.say(
        f"{checked.name} is valid: {count(len(checked.agents), 'agent')}, "
        f"{count(len(checked.markets), 'market')}, {count(checked.days, 'day')} "
        f"from {checked.start}."
    )
    if len(variants) > 1:
        runs = count(sum(variant.replications for variant in variants.values()), "replication")
        title = f"That is the first of {len(variants):,} variants, with {runs} in all:"
        terminal.say("\n  ".join([title, *variants]))
    terminal.print_input_notes(notes)


@app.command("list")
def list_names(as_json: Json = False) -> None:
    """Name the bundled scenarios, studies, agents, assets and strategies."""
    from ..agents.catalogue import catalogue
    from . import terminal
    from .loading import bundled
    from .studies import STUDIES

    studies = {name: entry.title for name, entry in STUDIES.items()}
    groups = {"scenarios": bundled(), "studies": studies, **catalogue()}
    if as_json:
        terminal.print_json(groups)
        return
    width = max(len(name) for names in groups.values() for name in names)
    for title, names in groups.items():
        terminal.say(title.capitalize(), "bold")
        for name, text in names.items():
            terminal.say(f"  {name:{width}}  {' '.join(text.split())}")


@app.command()
def compare(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Folders that `vppsim run` wrote.")
    ],
    baseline: Annotated[
        str | None, Option(metavar="VARIANT", help="What to compare with. Default: the first.")
    ] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV on standard output.")] = False,
    as_json: Json = False,
) -> None:
    """Compare variants or runs, with 95 % intervals."""
    from . import comparison, terminal
    from .results import IncompleteResultsWarning

    if as_csv and as_json:
        raise InputError("Choose one of --csv and --json.")
    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        found = comparison.compare(folders, baseline)
    if as_json:
        terminal.print_json(found.to_dict())
    elif as_csv:
        sys.stdout.buffer.write(found.to_csv().encode())
        terminal.say("\n".join(found.notes), "yellow", stderr=True)
    else:
        terminal.print_comparison(found)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `vppsim run` wrote.")],
    variant: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Show in detail. Repeatable. Default: the first 12."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's report.html again."""
    from . import terminal
    from .results import IncompleteResultsWarning, open_results

    with warnings.catch_warnings(action="ignore", category=IncompleteResultsWarning):
        results = open_results(folder)
    path = results.report(variants=variant or ())
    terminal.say("\n".join(results.describe_unfinished()), "yellow", stderr=True)
    if as_json:
        terminal.print_json({"report": str(path)})
    else:
        terminal.say(f"Report: {folder / path.name}")


@app.command()
def new(
    kind: Annotated[str, Argument(metavar="scenario|strategy", help="What to write.")],
    name: Annotated[str, Argument(metavar="NAME", help="The files' name, without an ending.")],
) -> None:
    """Write a working starter: NAME.yaml, and for a strategy NAME.py."""
    from ..core.errors import suggest
    from .starters import write_starter
    from .terminal import say

    if kind not in (kinds := ("scenario", "strategy")):
        raise InputError(f"there is no starter for '{kind}'. {suggest(kind, kinds)}")
    files = write_starter(kind, name)
    say(f"Wrote {' and '.join(map(str, files))}. Next: vppsim run {files[-1]}")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="vppsim")
    except VppsimError as error:
        from .terminal import say

        say(f"Error: {error}", "red", stderr=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:  # Typer's answer to Ctrl-C
            print("Interrupted.", file=sys.stderr)
        sys.exit(stop.code if stop.code in (0, 2, None) else 1)
