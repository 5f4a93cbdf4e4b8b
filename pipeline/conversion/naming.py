"""The names of converted files."""

import posixpath
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import TypeVar

from ..files.names import has_image_suffix

Key = TypeVar("Key")


def new_names(
    wanted: Mapping[Key, tuple[str, str]], taken: Iterable[str], fold: Callable[[str], str] = str
) -> dict[Key, str]:
    """Make each new name from an old name and a new suffix.

    `a.png` becomes `a.fern`, or `a.png.fern` if there is another claim to that. With no new suffix
    a name stays as it is. Names that `fold` makes alike count as one.
    """
    claims = Counter(fold(_with_suffix(name, suffix)) for name, suffix in wanted.values())
    used, names = set(map(fold, taken)), {}
    for key, (name, suffix) in wanted.items():
        plain = _with_suffix(name, suffix)
        if plain != name and (claims[fold(plain)] > 1 or fold(plain) in used):
            options = (name + (f"~{number}" if number > 1 else "") + suffix for number in count(1))
            plain = next(
                each for each in options if fold(each) not in used and fold(each) not in claims
            )
        used.add(fold(plain))
        names[key] = plain
    return names


def page_suffixes(count: int, joiner: str, suffix: str) -> list[str]:
    digits = len(str(count - 1))
    return (
        [suffix] if count == 1 else [f"{joiner}{page:0{digits}}{suffix}" for page in range(count)]
    )


def _with_suffix(name: str, suffix: str) -> str:
    return (posixpath.splitext(name)[0] if suffix and has_image_suffix(name) else name) + suffix
