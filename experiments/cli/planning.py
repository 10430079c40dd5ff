"""Commands that study one VPP."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..text.text_table import TextTable
from .options import Backend, Data, Json, Overrides, Overwrite, Source


def solve(
    scenario: Source,
    agent: Annotated[str, Option(metavar="NAME", help="The VPP to plan.")],
    day: Annotated[
        str | None,
        Option(metavar="DATE", help="Simulate up to this day, and give the run's plan for it."),
    ] = None,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Plan one VPP's first day as a price taker, or any day of a run."""
    from ..plans import planning
    from ..plans.solved import plan_parts
    from ..text import terminal
    from ..text.page_parts import print_parts

    plan = planning.solve(scenario, agent, overrides or [], data, day=day)
    if as_json:
        terminal.print_json(plan.to_dict())
        return
    print_parts(plan_parts(plan, agent))


def model(
    scenario: Source,
    agent: Annotated[str, Option(metavar="NAME", help="The VPP whose model to write.")],
    out: Annotated[Path, Option(metavar="FILE", help="Ending in .lp or .mps.")],
    day: Annotated[
        str | None, Option(metavar="DATE", help="The delivery day. Default: the first.")
    ] = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="A market, or delivery. Default: the first gate.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing files.")] = False,
    overrides: Overrides = None,
    data: Data = None,
) -> None:
    """Write the model that one VPP solves at a gate, as LP or MPS."""
    from ..plans.model_files import write_model
    from ..text import terminal

    paths = write_model(
        scenario, agent, out, overrides or [], data, day=day, market=market, overwrite=overwrite
    )
    for path in paths:
        terminal.say(f"Wrote {path}")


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
    from ..plans import assessment
    from ..text import terminal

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
        terminal.print_table(TextTable.of(table))
    terminal.say("\n".join(["", *result.notes]), "yellow")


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
    backend: Backend = "auto",
    overwrite: Overwrite = False,
    overrides: Overrides = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Run a ready-made study; write tables and report.html."""
    from .. import studies
    from ..studies.findings import announce

    out = out or Path("results", f"study-{name}")
    findings = studies.study(
        name,
        out,
        scenario=scenario,
        agent=agent,
        overrides=overrides or [],
        data=data,
        backend=backend,
        overwrite=overwrite,
        progress=True,
    )
    announce(findings, out, as_json)
