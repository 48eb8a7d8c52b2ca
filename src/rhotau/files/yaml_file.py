"""YAML as people write it, with the traps of YAML 1.1 taken out."""

import re
from collections.abc import Hashable
from typing import Any

import yaml

from rhotau.errors import InputError
from rhotau.files.atomic import PathLike
from rhotau.files.text import read_text

MOST_VALUES = 200_000
"""With every alias written out. Ten lines of aliases can stand for 10⁹."""
TEXT_KEYS = {
    *("label", "tomography", "models", "covariances", "section", "group"),
    *("output", "folder", "path", "nz", "cuts", "rho", "tau", "xi", "cov_rho", "mock_tau"),
}
"""Their values are names, like all keys, and stay as they were typed: 1.10 is not 1.1."""
_TAG = "tag:yaml.org,2002:"
_SIGN = "[-+−]?"
_CURLY_QUOTES = re.compile("[“„”‘’](.*)[“”‘’]", re.DOTALL)


def read_yaml(path: PathLike) -> dict[str, Any]:
    """Read a mapping. 1e-3 and 0,5 are numbers, 010 is ten, and a date stays text."""
    text = _plain_spaces(read_text(path))
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = [*text.split("\n"), ""][number]
        cause = " ".join(filter(None, [error.context, error.problem]))
        hint = " Indent with spaces, not tabs." if re.match(r" *\t", line) else ""
        hint += " Write a path with / or in 'single quotes'." if "escape" in cause else ""
        raise InputError(f"{path}, line {number + 1} ({line.strip()!r}): {cause}.{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of 'key: value', with a space after the colon.")
    return content or {}


def _plain_spaces(text: str) -> str:
    """Tabs and no-break spaces that can only mean a space."""
    text = re.sub(r"(?m)[ \t\xa0]+$", "", text)
    text = re.sub(
        r"(?m)^[ \xa0]+|(?<=[:,-])[\t\xa0]+|[\t\xa0]+(?=#)", lambda m: " " * len(m[0]), text
    )
    if not re.search(r"(?m)^\t* +[^#\s]", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    return text


def _refusal(problem: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


def _count_values(node: yaml.Node, counted: dict[yaml.Node, int]) -> int:
    """Refuse aliases that never end or that multiply. A count of 0 is one still being taken."""
    if counted.get(node) == 0:
        raise _refusal("this block holds an alias of itself; write the value out", node)
    if node not in counted:
        counted[node] = 0
        parts = [] if isinstance(node, yaml.ScalarNode) else node.value
        parts = [value for _, value in parts] if isinstance(node, yaml.MappingNode) else parts
        counted[node] = 1 + sum(_count_values(part, counted) for part in parts)
    if counted[node] > MOST_VALUES:
        raise _refusal(f"with its aliases this holds over {MOST_VALUES} values; use fewer", node)
    return counted[node]


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {  # noqa: RUF012
        start: [
            entry for entry in entries if entry[0].removeprefix(_TAG) in ("null", "merge", "bool")
        ]
        for start, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_document(self, node: yaml.Node) -> Any:
        _count_values(node, {})
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _refusal("a key must be a name", key)
            if key.value in seen:
                raise _refusal(f"the key {key.value!r} is given twice; keep one", key)
            if node.flow_style and value.value == "" and not value.style:
                raise _refusal(
                    f"{key.value!r} has no value. Within braces a comma ends an entry, so write "
                    "decimals with a point and put quotes around an expression with commas",
                    key,
                )
            seen.add(key.value)
            named = value.value if isinstance(value, yaml.SequenceNode) else [value]
            for one in (key, *(named if key.value.lower() in TEXT_KEYS else ())):
                if one.tag.removeprefix(_TAG) in ("int", "float", "bool", "null" * (one is key)):
                    one.tag = _TAG + "str"
        return super().construct_mapping(node, deep)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        # [0,5, 1,5] is four numbers to YAML, and two to its writer.
        pairs = list(zip(node.value, node.value[1:], strict=False)) if node.flow_style else []
        tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in pairs]
        if any(tight) and not all(tight) and all(item.tag == _TAG + "int" for item in node.value):
            raise _refusal("write decimals with a point, and a space after each comma", node)
        return super().construct_sequence(node, deep)


def _integer(_: _Loader, node: yaml.ScalarNode) -> int:
    return int(node.value.replace("−", "-"))


def _float(_: _Loader, node: yaml.ScalarNode) -> float:
    text = node.value.replace("−", "-").lower()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise _refusal(f"write {text} as {text.replace(',', '')} or {text.replace(',', '.')}", node)
    return float(text.replace(",", ".").replace(".inf", "inf"))


def _text(loader: _Loader, node: yaml.ScalarNode) -> str:
    text = loader.construct_scalar(node)
    quoted = None if node.style else _CURLY_QUOTES.fullmatch(text)
    return quoted[1] if quoted else text


for _name, _pattern, _constructor in (
    ("int", rf"{_SIGN}\d+(_\d+)*$", _integer),
    ("float", rf"{_SIGN}((\d+(\.\d*|,\d+)?|\.\d+)([eE][-+]?\d+)?|\.(inf|Inf|INF))$", _float),
):
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(_pattern), list("-+−.0123456789"))
    _Loader.add_constructor(_TAG + _name, _constructor)
_Loader.add_constructor(_TAG + "str", _text)
