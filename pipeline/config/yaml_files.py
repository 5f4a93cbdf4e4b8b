"""Read a YAML file into a pydantic model, however an editor saved it, naming any fault's line."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pydantic
import yaml

from ..errors import UsageError, cause_of
from .number_lists import decimal_comma_warning
from .yaml_text import meant_text

Content = TypeVar("Content")
_log = logging.getLogger("fernpack")
_WINDOWS_PATH = re.compile(r'"([A-Za-z]:|\.\.?)\\[^\\]')  # Its backslashes would be escapes.
_BACKSLASHES = "in double quotes a backslash is special; put the path in single quotes"
_INDENTATION = "its indentation does not match the lines above"
# What the parser's words mean for one who is writing a job.
_CAUSES = {
    "escape": _BACKSLASHES,
    "mapping values are not allowed": f"{_INDENTATION}, or a value with `: ` in it needs quotes",
    "could not find expected ':'": "a key needs a colon, and a space after it",
    "<block end>": f"{_INDENTATION}, or something follows a closing quote",
    "quoted scalar": "a quote is never closed",
    "flow sequence": "a [ is never closed, or a value inside it needs quotes",
    "flow mapping": "a { is never closed, or a value inside it needs quotes",
    "alias": "a value that starts with * needs quotes",
    "cannot start any token": "a value that holds a tab, or starts with % @ or `, needs quotes",
    "unhashable key": "a value that starts with { needs quotes",
    "single document": "a second `---` starts another document, and only one is read",
}


class _Loader(yaml.SafeLoader):
    """A YAML loader that leaves numbers as they were typed, for the model to convert.

    YAML would make the folder 2024.10 the number 2024.1, and the setting 010 the number 8.
    """

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        start: [each for each in resolvers if each[0].endswith((":null", ":bool", ":merge"))]
        for start, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


class Section(pydantic.BaseModel):
    """A mapping with known keys, in any letter case, and with - or _ between words."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        plain: dict[str, Any] = {}
        for key, value in content.items():
            if _plain(key) not in cls.model_fields:
                raise _KeyError(key, f"unknown key; the keys are {', '.join(cls.model_fields)}")
            if _plain(key) in plain:
                raise _KeyError(key, "it is given twice")
            if value is not None:
                plain[_plain(key)] = value
            elif not cls._may_be_empty(_plain(key)):
                raise _KeyError(key, "it has no value; give it one, or take the line out")
        return plain

    @classmethod
    def _may_be_empty(cls, key: str) -> bool:
        """Whether a key may be left empty.

        It may not if an unintended default would step in, such as another source.
        """
        default = cls.model_fields[key].get_default(call_default_factory=True)
        return isinstance(default, Section) or default in (None, "", (), {})


class _KeyError(ValueError):
    def __init__(self, key: object, cause: str) -> None:
        super().__init__(cause)
        self.key = str(key)


def read_yaml(path: Path, model: type[Content]) -> Content:
    text = meant_text(path)
    tree, content = _parsed(path, text)
    if tree is None or not isinstance(content, dict):
        raise UsageError(
            f"{path}, line 1: expected lines of `key: value`, with a space after the colon"
        )
    for key, value in _entries_in(path, tree, set()):
        typed, where = text[value.start_mark.index : value.end_mark.index], _where(path, value)
        if _WINDOWS_PATH.match(typed):
            raise UsageError(f"{where}: {_BACKSLASHES}")
        if _plain(key) != "value_range" and (warning := decimal_comma_warning(typed)):
            _log.warning("%s: %s: %s", where, key, warning)
    try:
        return pydantic.TypeAdapter(model).validate_python(content)
    except pydantic.ValidationError as error:
        keys, cause = first_fault(error)
        line, found = _locate(tree, keys)
        raise UsageError(": ".join([f"{path}, line {line}", *found, cause])) from None


def first_fault(error: pydantic.ValidationError) -> tuple[list[str], str]:
    """Return the keys that lead to a fault, and its cause."""
    fault = error.errors()[0]
    keys = [str(key) for key in fault["loc"]]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, _KeyError):
        return [*keys, raised.key], str(raised)
    if fault["input"] is None:
        return keys, "it has no value; give it one, or take the line out"
    if re.fullmatch(r"\d+,\d+", str(fault["input"])) and not raised:
        return keys, f"{fault['input']} has a decimal comma; write a point"
    if fault["type"] == "missing":
        return keys[:-1], f"`{keys[-1]}` is missing"
    message = fault["msg"][0].lower() + fault["msg"][1:]
    return keys, str(raised) if raised else f"{message}, not {fault['input']!r}"


def _plain(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def _parsed(path: Path, text: str) -> tuple[yaml.Node | None, Any]:
    try:
        return yaml.compose(text, _Loader), yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        said = f"{error.context}: {error.problem}"
        cause = next((cause for words, cause in _CAUSES.items() if words in said), error.problem)
        starts_earlier = re.search("simple key|quoted scalar|flow", error.context or "")
        mark = error.context_mark if starts_earlier else error.problem_mark
        raise UsageError(f"{path}, line {mark.line + 1 if mark else 1}: {cause}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = f"it holds the control character U+{ord(text[error.position]):04X}"
        raise UsageError(f"{path}, line {line}: {cause}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UsageError(f"{path}: this is not YAML: {cause_of(error)}") from None


def _where(path: Path, node: yaml.Node) -> str:
    return f"{path}, line {node.start_mark.line + 1}"


def _entries_in(path: Path, node: yaml.Node, visited: set[int]) -> Iterator[tuple[str, yaml.Node]]:
    """Yield each key and value at any depth. PyYAML would silently drop a repeated key."""
    if not isinstance(node, yaml.MappingNode) or id(node) in visited:
        return
    visited.add(id(node))
    seen = set()
    for key, value in node.value:
        if str(key.value) in seen:
            raise UsageError(f"{_where(path, key)}: {key.value}: it is given twice")
        seen.add(str(key.value))
        items = value.value if isinstance(value, yaml.SequenceNode) else []
        yield from ((str(key.value), each) for each in (value, *items))
        yield from _entries_in(path, value, visited)


def _locate(node: yaml.Node, keys: Sequence[str]) -> tuple[int, list[str]]:
    """Return the line that some keys lead to, and those of them that are in the file."""
    line, found = node.start_mark.line, []
    for key in keys:
        if isinstance(node, yaml.MappingNode):
            for name, value in node.value:
                if _plain(name.value) == _plain(key):
                    line, node = name.start_mark.line, value
                    found.append(str(name.value))
                    break
        elif isinstance(node, yaml.SequenceNode) and key.isdigit() and int(key) < len(node.value):
            node = node.value[int(key)]
            line = node.start_mark.line
    return line + 1, found
