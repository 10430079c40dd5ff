"""Commands that hold simulated prices against real ones."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ...core.errors import InputError, suggest
from .options import Backend, Json, Overrides, Overwrite, Sheet, Source, Workers

Column = Annotated[str | None, Option(metavar="NAME", help="The file's column of prices.")]
Zone = Annotated[str | None, Option(metavar="ZONE", help="Of times written without an offset.")]
Reading = Annotated[
    list[str] | None,
    Option("--read", metavar="KEY=VALUE", help="Any other key of a series, such as stamps=end."),
]


def score(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run's results.")],
    against: Annotated[Path, Option(metavar="FILE", help="The real prices.")],
    sheet: Sheet = None,
    column: Column = None,
    tz: Zone = None,
    reading: Reading = None,
    market: Annotated[
        str | None, Option(metavar="NAME", help="An energy market. Default: day-ahead.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the tables and report. Default: DIR/score.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare a run's prices with real ones; write tables and report.html."""
    from ..backtest import scoring
    from ..studies.findings import announce

    out = out or folder / "score"
    settings = _settings(reading, sheet=sheet, column=column, tz=tz)
    announce(scoring.score(folder, against, out, market=market, **settings), out, as_json)


def fit(
    scenario: Source,
    against: Annotated[
        Path, Option(metavar="FILE", help="The real prices, looked up in each data folder.")
    ],
    number: Annotated[
        list[str] | None,
        Option(metavar="KEY=LEAST:MOST", help="Fit this, in place of `fit.numbers`. Repeatable."),
    ] = None,
    data: Annotated[
        list[Path] | None, Option(metavar="DIR", help="Data to fit on. Repeatable.")
    ] = None,
    test: Annotated[
        list[Path] | None, Option(metavar="DIR", help="Data that are only scored. Repeatable.")
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="The fitted scenario.")] = Path("fitted.yaml"),
    rounds: Annotated[int, Option(help="Each simulates once for every number.")] = 6,
    afresh: Annotated[
        bool, Option("--afresh", help="Start from the middle of each range.")
    ] = False,
    sheet: Sheet = None,
    column: Column = None,
    tz: Zone = None,
    reading: Reading = None,
    backend: Backend = "auto",
    workers: Workers = None,
    overwrite: Overwrite = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Fit numbers of a scenario to real prices; write the fitted scenario."""
    from ..backtest import fitting
    from ..text import terminal
    from ..text.text_table import TextTable

    fitted = fitting.fit(
        scenario,
        against,
        out,
        numbers=dict(map(_range, number or [])),
        overrides=overrides or [],
        data=data,
        test=test,
        rounds=rounds,
        afresh=afresh,
        backend=backend,
        workers=workers,
        overwrite=overwrite,
        progress=True,
        **_settings(reading, sheet=sheet, column=column, tz=tz),
    )
    if as_json:
        terminal.print_json({"out": str(out.absolute())} | fitted.to_dict())
        return
    for table in fitted.tables():
        terminal.print_table(TextTable.of(table))
    terminal.say("\n".join(fitted.notes), "yellow")
    terminal.say(f"\nScenario: {out}")


def _range(text: str) -> tuple[str, list[float]]:
    key, _, ends = text.partition("=")
    try:
        least, most = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"--number {text}: write it as key.path=LEAST:MOST.") from None
    return key.strip(), [least, most]


def _settings(reading: list[str] | None, **flags: str | None) -> dict[str, Any]:
    from ...core.reading.series.settings import Reading as Keys
    from ..scenarios.overrides import as_changes

    given: dict[str, Any] = {}
    for key, value in as_changes(reading or []):
        adds_a_condition = isinstance(value, dict) and isinstance(given.get(key), dict)
        given[key] = given[key] | value if adds_a_condition else value
    for key in given.keys() - Keys.model_fields.keys():
        raise InputError(f"--read {key}: unknown key. {suggest(key, Keys.model_fields)}")
    return flags | given
