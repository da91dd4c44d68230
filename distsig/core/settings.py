"""Validated, frozen settings, and the YAML files that hold them."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from distsig.core.files import PathLike, read_text
from distsig.errors import InputError, suggest

MAX_DEPTH = 32
MAX_REPEATED = 5_000_000


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"Expected a number, not {str(value).lower()}.")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Count = Annotated[int, BeforeValidator(_not_a_switch)]
OneOrMore = BeforeValidator(_listed)


class Settings(BaseModel):
    """Frozen, finite, and strict about the keys it is given."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        if cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"Unknown key {key!r}. {suggest(key, cls.model_fields)}")
        return {key: plain(value) for key, value in data.items()}


def plain(value: Any) -> Any:
    """NumPy values as Python ones."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def explain(error: ValidationError, source: str) -> InputError:
    """Turn pydantic's complaints into one error that names the keys."""
    lines = []
    for item in error.errors(include_url=False):
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in item["loc"]).lstrip(".")
        if item["type"] == "value_error":
            problem = str(item["ctx"]["error"])
        elif item["type"] == "missing":
            problem = "This key is required."
        elif item["type"] in ("model_type", "dict_type"):
            problem = f"Expected keys and values, not {item['input']!r:.60}."
        else:
            problem = f"{item['msg'].replace('tuple', 'list')}, not {item['input']!r:.60}."
        lines.append(f"{source}: {key}: {problem}" if key else f"{source}: {problem}")
    return InputError("\n".join(list(dict.fromkeys(lines))[:10]))


SettingsType = TypeVar("SettingsType", bound=Settings)


def parse(kind: type[SettingsType], data: Any, source: str) -> SettingsType:
    """Validate data as settings; `source` begins any error message."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise explain(error, source) from None


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses a repeated key, and reads 1e6, NO and 010 as people mean them."""

    _depth = _repeated = 0

    def _count_repeats(self, node: Any, depth: int) -> None:
        """Aliases of aliases can make a few lines stand for billions of values, or for a loop."""
        if depth > MAX_DEPTH or self._repeated > MAX_REPEATED:
            problem = f"its aliases nest too deeply or repeat more than {MAX_REPEATED:,} values"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        if isinstance(node, yaml.CollectionNode):
            self._repeated += len(node.value)
            for child in node.value:
                self._count_repeats(child[1] if isinstance(child, tuple) else child, depth + 1)

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} levels deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        try:
            node = super().compose_node(parent, index)
            if is_alias:
                if node is None or node.end_mark is None:
                    problem = "an alias refers to the value that holds it"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
                self._count_repeats(node, self._depth)
            return node
        finally:
            self._depth -= 1

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either `_Loader` or another YAML reader would take for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> Any:
        # Only double quotes escape the characters that YAML would read as line breaks.
        style = None if data.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)
_TAG = "tag:yaml.org,2002:"
_Loader.yaml_implicit_resolvers = {
    start: [(tag, rule) for tag, rule in rules if tag in (_TAG + "null", _TAG + "merge")]
    for start, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _tag, _rule, _starts in (
    ("bool", r"true|True|TRUE|false|False|FALSE", "tTfF"),
    ("int", r"[-+]?(0|[1-9][0-9_]*)", "-+0123456789"),
    ("float", r"[-+]?([0-9][0-9_]*\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?", None),
):
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(
            _TAG + _tag, re.compile(f"^(?:{_rule})$"), list(_starts or "-+.0123456789")
        )


def load_yaml(text: str, source: str) -> Any:
    """Parse YAML; `source` begins any error message."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem)
        if re.search("undefined (alias|tag)|for the tag", problem):  # it may quote a password
            problem = "a value begins with * or !, so it needs quotes"
        raise InputError(f"{source}{line}: not valid YAML: {problem}.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}.") from None


def read_yaml(path: PathLike) -> dict[str, Any]:
    """Read a YAML file of keys and values."""
    data = load_yaml(read_text(path), str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path} must hold YAML keys and values, but it is empty or plain text.")
    return data


def dump_yaml(data: Mapping[str, Any]) -> str:
    """YAML in the given order, with lists of numbers on one line."""
    return yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )
