"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="Of a workbook. Default: the one that fits.")
]
Days = Annotated[int | None, Option(help="Days to simulate.")]
Replications = Annotated[int | None, Option(help="Repeats, each with its own draws.")]
Seed = Annotated[int | None, Option(help="Seed of all randomness.")]
Backend = Annotated[
    str, Option(metavar="auto|local|ray", help="auto uses Ray only where it saves time.")
]
Workers = Annotated[int | None, Option(help="Ray workers. Default: one per CPU.")]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="Run on this Ray cluster.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
Resume = Annotated[bool, Option("--resume", help="Run only what the folder lacks.")]
