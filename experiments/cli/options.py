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
