"""Limits on what users hand in. All lie well above real use; docs/files.md lists them."""

from .errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
ZIP_MEMBERS = 20_000
CELLS = 20_000_000
XML_ELEMENTS = 5_000_000
NESTING = 50
PERIODS = 5_000_000
YAML_BYTES = 5_000_000
YAML_VALUES = 1_000_000
AGENTS = 20_000
ASSETS = 5_000
MARKETS = 200
SIMULATED_DAYS = 10_000_000


def at_most(limit: int, count: int, what: str, source: object, remedy: str = "Split it.") -> None:
    if count > limit:
        raise InputError(f"{source}: has more than {limit:,} {what}, which is the limit. {remedy}")
