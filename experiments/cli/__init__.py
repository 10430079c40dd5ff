"""The `vppsim` command. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import io
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

from ...core.errors import InputError, VppsimError
from . import backtesting, experimenting, planning, tools

app = typer.Typer(
    help="Simulate virtual power plants in electricity markets. Start with: vppsim run demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


def _spelled_out(given: str, options: Iterable[str]) -> list[str]:
    """The options that `given` may be short for, as --reps is for --replications.

    They begin with the same three letters, and hold its other letters in the same order.
    """

    def shortens(option: str) -> bool:
        letters = iter(option)
        return option.startswith(given[: len("--abc")]) and all(one in letters for one in given)

    return [option for option in options if given.startswith("--") and shortens(option)]


class _Command(TyperCommand):
    """Typer suggests options that are spelt alike, which a short form and its word are not."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            unknown: Any = error  # Typer does not export its NoSuchOption.
            if hasattr(unknown, "possibilities"):
                options = [name for param in self.get_params(ctx) for name in param.opts]
                meant = _spelled_out(unknown.option_name, options)
                unknown.possibilities = meant or unknown.possibilities
            raise


for command in (
    *(experimenting.run, experimenting.compare, experimenting.equilibrium, experimenting.report),
    *(experimenting.new, experimenting.validate, experimenting.list_names),
    *(planning.solve, planning.model, planning.assess, planning.study),
    *(backtesting.score, backtesting.fit),
    *(tools.clear, tools.dcopf, tools.powerflow, tools.series),
):
    app.command(command.__name__.removesuffix("_names"), cls=_Command)(command)


def _collect_garbage_rarely() -> None:
    """Imports and models make many objects that last, and each collection walks through them."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:
        _collect_garbage_rarely()
    try:
        app(arguments, prog_name="vppsim")
    except VppsimError as error:
        from ..text.terminal import say

        say(f"Error: {error}", "red", stderr=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as stop:
        if stop.code == 130:  # Typer's answer to Ctrl-C
            print("Interrupted.", file=sys.stderr)
        sys.exit(stop.code if stop.code in (0, 2, None) else 1)
