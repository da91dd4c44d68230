"""YAML as people type it and as Windows saves it, and YAML that reads back exactly."""

import codecs
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import yaml

from distsig.core.doubts import caution
from distsig.core.files import PathLike, local_path
from distsig.core.numerals import Typed, TypedFloat, respellings, typed_number
from distsig.errors import InputError, shown_key

MAX_DEPTH = 32
MAX_REPEATED = 5_000_000

_TAG = "tag:yaml.org,2002:"
_NUMERAL_TAG = "!numeral"
_USUAL_NUMBER = re.compile(
    r"[-+]?(0|[1-9][0-9_]*|([0-9][0-9_]*\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?)\Z"
)
_LEADING_ZERO = re.compile(r"[-+]?0[0-9_]+")
_SPACES = str.maketrans(dict.fromkeys("\t\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "))
_DASH_AS_BULLET = re.compile(r"^( *)[\u2013\u2014\u2212](?= )", re.MULTILINE)
_TAB_AS_INDENT = re.compile(r"^ *\t[ \t]*[^\s#]", re.MULTILINE)
_CODE_FENCE = re.compile(r"\A(\s*)```\w* *$|^``` *(?=\s*\Z)", re.MULTILINE)
_OPENING_QUOTES = "“”„‘’‚«"
_IN_CURLY_QUOTES = re.compile(
    r"(?:[“”„«]([^“”„«»\"\n]*)[“”»\"]|[‘’‚]([^‘’‚\n]*)[‘’'])(?= *(?:[\n\0,\]}]|:\s| #))"
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# PyYAML quotes the value in these complaints, and the value may be a password.
_QUOTES_A_VALUE = re.compile("undefined (alias|tag)|for the tag|scanning (a tag|an al|an anchor)")


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


class _Scanner(yaml.SafeLoader):
    """Takes tabs, no-break spaces, dashes and curly quotes for the plain signs that they resemble.

    PyYAML finds the structure with `peek` and takes the contents with `prefix`. Only the first is
    shown the plain signs, so a name keeps its own.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._seen = _DASH_AS_BULLET.sub(r"\1-", self.buffer.translate(_SPACES))

    def peek(self, index: int = 0) -> str:
        return self._seen[self.pointer + index]

    def scan_flow_scalar(self, style: str) -> Any:
        plain, self._seen = self._seen, self.buffer
        try:
            return super().scan_flow_scalar(style)
        finally:
            self._seen = plain

    def scan_plain(self) -> Any:
        quoted = _IN_CURLY_QUOTES.match(self._seen, self.pointer)
        if quoted is None:
            return super().scan_plain()
        start, text = self.get_mark(), self.prefix(len(quoted[0]))[1:-1]
        self.forward(len(quoted[0]))
        return yaml.ScalarToken(text, False, start, self.get_mark(), '"')


def _is_bare(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None


def _only_a_comma_between(left: yaml.Node, right: yaml.Node) -> bool:
    return _is_bare(left) and _is_bare(right) and right.start_mark.index == left.end_mark.index + 1


def _refuse_split_number(pieces: list[yaml.Node]) -> None:
    text = ",".join(each.value for each in pieces) if len(pieces) > 1 else ""
    if meant := respellings(text):
        raise _fault(
            f"inside brackets a comma separates values, so it splits {text}. For one number write "
            f"{' or '.join(meant)}; for several, put a space after each comma",
            pieces[0].start_mark,
        )


class _Loader(_Scanner):
    """Safe YAML whose keys are text and never repeat, and whose numbers keep their spelling.

    It reads 1e6 and 60% as numbers, and NO and 010 as text.
    """

    _depth = _repeated = 0

    def __init__(self, text: str, place_of: Callable[[int], str]) -> None:
        super().__init__(text)
        self._place_of = place_of

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        is_bare = kind is yaml.ScalarNode and implicit[0]
        if is_bare and not _LEADING_ZERO.fullmatch(value) and typed_number(value) is not None:
            return _NUMERAL_TAG
        return super().resolve(kind, value, implicit)

    def construct_numeral(self, node: Any) -> Any:
        return typed_number(node.value, self._place_of(node.start_mark.line + 1))

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, TypeError):
            raise _fault("a value does not fit the !! tag before it", node.start_mark) from None

    def _count_repeats(self, node: Any, depth: int) -> None:
        """Aliases of aliases can make a few lines stand for billions of values, or for a loop."""
        if depth > MAX_DEPTH or self._repeated > MAX_REPEATED:
            problem = f"its aliases nest too deeply or repeat more than {MAX_REPEATED:,} values"
            raise _fault(problem, self.get_mark())
        if isinstance(node, yaml.CollectionNode):
            self._repeated += len(node.value)
            for child in node.value:
                self._count_repeats(child[1] if isinstance(child, tuple) else child, depth + 1)

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _fault(f"nested more than {MAX_DEPTH} levels deep", self.get_mark())
        try:
            node = super().compose_node(parent, index)
            if is_alias:
                if node is None or node.end_mark is None:
                    raise _fault("an alias refers to the value that holds it", self.get_mark())
                self._count_repeats(node, self._depth)
            return node
        finally:
            self._depth -= 1

    def compose_sequence_node(self, anchor: Any) -> Any:
        """Refuse [0,6, 0,4], [0,07] and [0,5%], but not [1,0,0], where no comma has a space."""
        node = super().compose_sequence_node(anchor)
        if not node.flow_style:
            return node
        runs = [node.value[:1]]
        for left, right in pairwise(node.value):
            if not _only_a_comma_between(left, right):
                runs.append([right])
                continue
            runs[-1].append(right)
            split = r"\W?(0|[1-9][0-9]{0,2}),(0[0-9]+%?|[0-9]+%)"
            if re.fullmatch(split, f"{left.value},{right.value}"):
                _refuse_split_number([left, right])
        # A line break after a comma does not show that the writer puts spaces between values.
        spaced = any(a[-1].end_mark.line == b[0].start_mark.line for a, b in pairwise(runs))
        for run in runs if spaced else ():
            _refuse_split_number(run)
        return node

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        runs: list[list[yaml.Node]] = []
        for key, value in node.value if node.flow_style else ():
            # In {amount: 1,500}, YAML finds a second key, 500, with no value.
            if runs and value.value == "" and _only_a_comma_between(runs[-1][-1], key):
                runs[-1].append(key)
            else:
                runs.append([value])
        for run in runs:
            _refuse_split_number(run)
        seen = set()
        for position, (key, value) in enumerate(node.value):
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _fault(f"the key {shown_key(key.value)} appears twice", key.start_mark)
                seen.add(key.value)
                if key.tag != _TAG + "merge":
                    name = yaml.ScalarNode(_TAG + "str", key.value, key.start_mark, key.end_mark)
                    node.value[position] = name, value
        return node


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either `_Loader` or another YAML reader would take for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> Any:
        # Only double quotes escape the characters that YAML would read as line breaks.
        style = None if data.isprintable() else '"'
        if data.startswith(tuple(_OPENING_QUOTES + "\u2013\u2014\u2212")):
            style = '"'
        if style is None and typed_number(data) is not None:
            style = "'"
        return self.represent_scalar(_TAG + "str", data, style)

    def represent_typed(self, data: TypedFloat) -> Any:
        return self.represent_scalar(_TAG + "float", data.text)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(TypedFloat, _Dumper.represent_typed)
_Loader.add_constructor(_NUMERAL_TAG, _Loader.construct_numeral)
_Loader.yaml_implicit_resolvers = {
    start: [(tag, rule) for tag, rule in rules if tag in (_TAG + "null", _TAG + "merge")]
    for start, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(
    _TAG + "bool", re.compile("^(?:true|True|TRUE|false|False|FALSE)$"), list("tTfF")
)


def _load(text: str, source: str, place_of: Callable[[int], str]) -> Any:
    text = _CODE_FENCE.sub(r"\1", re.sub("\r\n?", "\n", text.lstrip("\ufeff")))
    is_json = text.lstrip().startswith("{")
    if not is_json and (tab := _TAB_AS_INDENT.search(text)):
        line, problem = text.count("\n", 0, tab.start()), "it is indented with a tab. Use spaces"
    else:
        try:
            return _Loader(text, place_of).get_single_data()
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position)
            problem = f"it holds the control character U+{error.character:04X}. Remove it"
        except yaml.MarkedYAMLError as error:
            line, problem = _line_and_problem(error)
        except (ValueError, OverflowError):
            raise InputError(f"{source}: not valid YAML: an escape names no character.") from None
    # Raised out here so as not to carry PyYAML's error, which holds the file's text.
    raise InputError(f"{source}, line {line + 1}: not valid YAML: {problem}.")


def _line_and_problem(error: yaml.MarkedYAMLError) -> tuple[int, str]:
    line, problem = error.problem_mark.line if error.problem_mark else 0, str(error.problem)
    if _QUOTES_A_VALUE.search(f"{error.context} {problem}"):
        problem = "a value begins with *, & or !, so it needs quotes"
    elif "duplicate anchor" in str(error.context):
        problem = "two anchors have the same name"
    elif "quoted scalar" in str(error.context) and error.context_mark:
        line = error.context_mark.line
        if "escape" in problem:
            problem = "a backslash in double quotes begins an escape. Use single quotes"
        else:
            problem = "a quotation mark is not closed"
    elif "single document" in str(error.context):
        problem = "a second document begins here. Remove the line of dashes"
    elif problem == "mapping values are not allowed here":
        problem += ". Check the indentation, and put a text that holds a colon in quotes"
    return line, problem


def load_yaml(text: str, source: str) -> Any:
    """Parse YAML; `source` begins any error message."""
    return _load(text, source, lambda line: source)


def _decode(data: bytes) -> tuple[str, bool]:
    """Return a file's text, and whether its encoding had to be guessed."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, "utf-8")
    for name, high_bytes in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if encoding == "utf-8" and 2 * high_bytes.count(0) > len(high_bytes):
            encoding = name
    try:
        return data.decode(encoding), False
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True


def read_yaml(path: PathLike) -> dict[str, Any]:
    """Read a YAML file of keys and values, in any Unicode encoding or in Windows-1252."""
    try:
        text, guessed = _decode(local_path(path).read_bytes())
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror or error}.") from None
    if "\0" in text or text.startswith("{\\rtf"):
        raise InputError(f"{path} is not plain text. Save it as YAML, in UTF-8.")
    name = PurePath(path).name
    data = _load(text, str(path), lambda line: f"{name}, line {line}")
    if not isinstance(data, dict):
        found = "empty" if data is None else "a list" if isinstance(data, list) else "plain text"
        raise InputError(
            f"{path} must hold YAML keys and values, as in 'key: value', but it is {found}."
        )
    # Digits are the same in every code page, so a wrong guess can only garble a name.
    if guessed and not repr(data).isascii():
        caution(
            f"{name} is not UTF-8, so it was read as Windows-1252. Letters of another code page "
            "will be wrong in its names. Save it as UTF-8."
        )
    return data


def untyped(value: Any) -> Any:
    """Return loaded data as plain values, for another program. Only distsig reads 60% as a number,
    so such a spelling becomes text."""
    if isinstance(value, dict):
        return {key: untyped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [untyped(each) for each in value]
    if not isinstance(value, Typed) or not isinstance(value, int | float):
        return value
    if not _USUAL_NUMBER.match(value.text):
        return value.text
    return int(value) if isinstance(value, int) else float(value)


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
