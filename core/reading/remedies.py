"""How a message spells a setting, which depends on where the user can give it."""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

Style = Callable[[str, Sequence[str]], str]
"""Spells a key and the values to choose from. A switch has none."""

_TEXT_KEYS = ("column", "time", "sheet", "tz")
_NO_TEXT_IN_YAML = ("yes", "no", "on", "off", "true", "false", "null")


def as_flag(key: str, values: Sequence[str]) -> str:
    """For `vppsim series` and `read_series`."""
    words = [f"--{key.replace('_', '-')}", "|".join(values), f"(series key `{key}`)"]
    return " ".join(filter(None, words))


def as_key(key: str, values: Sequence[str]) -> str:
    """For a scenario."""
    return f"the key `{key}: {_in_yaml(key, values)}`"


def as_read_flag(key: str, values: Sequence[str]) -> str:
    """For `score` and `fit`, which take most keys through --read."""
    if key in ("column", "sheet", "tz"):
        return f"--{key} {'|'.join(values)}"
    pair = f"{key}={_in_yaml(key, values)}"
    return f"--read {pair if len(values) > 1 else shlex.quote(pair)}"


def beside_pandas(key: str, values: Sequence[str]) -> str:
    """For a series that is given as a pandas object."""
    texts = [_unquoted(value) for value in values]
    if key == "where":
        written = json.dumps(dict(text.split("=", 1) for text in texts), ensure_ascii=False)
    else:
        written = "|".join(json.dumps(text, ensure_ascii=False) for text in texts) or "True"
    return f'{{"file": data, "{key}": {written}}}'


style_in_use: ContextVar[Style] = ContextVar("style_in_use", default=as_flag)


@contextmanager
def spelling(style: Style) -> Iterator[None]:
    """Within it, the reader's errors and notes spell settings in this style."""
    token = style_in_use.set(style)
    try:
        yield
    finally:
        style_in_use.reset(token)


def setting(key: str, *values: str) -> str:
    """A setting for a message. Values are written as a shell takes them, such as `"Zone=DK 1"`.

    Call it when the message is made, and not on import, when the style is not yet known.
    """
    return style_in_use.get()(key, values)


def _in_yaml(key: str, values: Sequence[str]) -> str:
    texts = [_unquoted(value) for value in values]
    if key == "where":
        column, _, text = texts[0].partition("=")
        return f"{{{_yaml_text(column)}: {_yaml_text(text)}}}"
    return "|".join(map(_yaml_text, texts) if key in _TEXT_KEYS else texts) or "true"


def _yaml_text(text: str) -> str:
    """In quotation marks, if YAML would otherwise make something else of it, as of NO or 01."""
    is_plain = re.fullmatch(r"[^\W\d][\w ./+*-]*", text) and text.casefold() not in _NO_TEXT_IN_YAML
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value
