"""Read a YAML file into a pydantic model, however an editor saved it, naming any fault's line."""

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import pydantic
import yaml

from .errors import UsageError, cause_of

Content = TypeVar("Content")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
            plain[_plain(key)] = value
        return plain


class _KeyError(ValueError):
    def __init__(self, key: object, cause: str) -> None:
        super().__init__(cause)
        self.key = str(key)


def read_yaml(path: Path, model: type[Content]) -> Content:
    text = _text_of(path)
    try:
        tree, content = yaml.compose(text, yaml.SafeLoader), yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UsageError(f"{path}, line {line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UsageError(f"{path}: this is not YAML: {cause_of(error)}") from None
    if tree is None or not isinstance(content, dict):
        raise UsageError(f"{path}, line 1: expected lines of `key: value`")
    _refuse_repeated_keys(path, tree, set())
    try:
        return pydantic.TypeAdapter(model).validate_python(content)
    except pydantic.ValidationError as error:
        keys, cause = first_fault(error)
        line, found = _locate(tree, keys)
        raise UsageError(": ".join([f"{path}, line {line}", *found, cause])) from None


def first_fault(error: pydantic.ValidationError) -> tuple[list[str], str]:
    """The keys that lead to a fault, and its cause."""
    fault = error.errors()[0]
    keys = [str(key) for key in fault["loc"]]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, _KeyError):
        return [*keys, raised.key], str(raised)
    if fault["type"] == "missing":
        return keys[:-1], f"`{keys[-1]}` is missing"
    message = fault["msg"][0].lower() + fault["msg"][1:]
    return keys, str(raised) if raised else f"{message}, not {fault['input']!r}"


def _plain(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def _text_of(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {cause_of(error)}") from None
    unmarked = (
        "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
    )
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).removesuffix("\x1a")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UsageError(
            f"{path}, line {line}: this is not UTF-8 or UTF-16; save it as UTF-8"
        ) from None


def _refuse_repeated_keys(path: Path, node: yaml.Node, visited: set[int]) -> None:
    """PyYAML would silently keep the last."""
    if not isinstance(node, yaml.MappingNode) or id(node) in visited:
        return
    visited.add(id(node))
    seen = set()
    for key, value in node.value:
        if str(key.value) in seen:
            line = key.start_mark.line + 1
            raise UsageError(f"{path}, line {line}: {key.value}: it is given twice")
        seen.add(str(key.value))
        _refuse_repeated_keys(path, value, visited)


def _locate(node: yaml.Node, keys: Sequence[str]) -> tuple[int, list[str]]:
    """The line that some keys lead to, and those of them that are in the file."""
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
