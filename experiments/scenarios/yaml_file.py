"""YAML as people mean it: 1e-5 is a number, 12:00 and `no` are text, and no key stands twice."""

import re
from itertools import pairwise
from typing import Any

import yaml

from ...core import limits
from ...core.errors import InputError
from ...core.spec import comma_in_number

_TAG = "tag:yaml.org,2002:"


class _Refused(Exception):
    """Valid YAML that is not read."""


def _within(limit: int, count: int, what: str, mark: Any) -> None:
    if count > limit:
        problem = f"has more than {limit:,} {what}, which is the limit"
        raise _Refused(f"line {mark.line + 1}: {problem}. Simplify it.")


def _refuse_split_numbers(node: yaml.CollectionNode) -> None:
    """Within braces or brackets, YAML reads 0,02 as two entries: 0 and 02.

    In a mapping, that leaves a key without a value. In a list, [1,2] is meant as two numbers, so
    only a leading zero gives the mistake away.
    """
    if isinstance(node, yaml.MappingNode):
        suspects = [
            (whole, decimals)
            for (_, whole), (decimals, its_value) in pairwise(node.value)
            if its_value.value == ""
        ]
    else:
        suspects = [
            (whole, decimals)
            for whole, decimals in pairwise(node.value)
            if isinstance(decimals, yaml.ScalarNode) and re.match(r"0\d", decimals.value)
        ]
    for whole, decimals in suspects:
        is_glued = decimals.start_mark.index == whole.end_mark.index + 1
        is_bare = isinstance(decimals, yaml.ScalarNode) and decimals.style is None
        if not (whole.tag == _TAG + "int" and is_glued and is_bare):
            continue
        if remedy := comma_in_number(f"{whole.value},{decimals.value}"):
            raise _Refused(f"line {whole.start_mark.line + 1}: {remedy}")


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str | bytes) -> None:
        super().__init__(text)
        self._depth = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}
        """Each finished node's values and levels, with its aliases written out."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark, is_alias = self.peek_event().start_mark, self.check_event(yaml.AliasEvent)
        self._depth += 1
        _within(limits.NESTING, self._depth, "levels of nesting", mark)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias:
            if node not in self._extents:
                raise _Refused(f"line {mark.line + 1}: an alias stands within itself. Remove it.")
            return node
        if isinstance(node, yaml.CollectionNode) and node.flow_style:
            _refuse_split_numbers(node)
        parts = [] if isinstance(node, yaml.ScalarNode) else node.value
        if isinstance(node, yaml.MappingNode):
            parts = [part for pair in parts for part in pair]
        values = 1 + sum(self._extents[part][0] for part in parts)
        levels = 1 + max((self._extents[part][1] for part in parts), default=0)
        _within(limits.YAML_VALUES, values, "values once aliases are written out", mark)
        _within(limits.NESTING, levels, "levels of nesting", mark)
        self._extents[node] = values, levels
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _TAG + "merge":
                if key.value in seen:
                    problem = f"the key '{key.value}' stands twice; remove one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                key.tag = _TAG + "str"
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _kind, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.inf",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _kind, re.compile(f"^(?:{_pattern})$"), None)


def parse_yaml(text: str | bytes, where: str) -> Any:
    limits.at_most(limits.YAML_BYTES, len(text), "bytes", where)
    try:
        return yaml.load(text, _Loader)
    except _Refused as error:
        raise InputError(f"{where}, {error}") from None
    except (LookupError, AttributeError, TypeError):
        raise InputError(f"{where}: a value does not fit its !!tag. Remove the tag.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "Check the indentation (spaces, not tabs), colons and brackets there."
        raise InputError(f"{where}{line}: {error.problem}. {hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{where}: {cause}. Save it as plain UTF-8 text.") from None
