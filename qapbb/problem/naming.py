"""What facilities and locations are called in messages, and which one a user means."""

import operator
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qapbb.errors import InputError, printable

Names = tuple[str, ...]


@dataclass(frozen=True)
class Labels:
    """One side of a problem. Numbers start at `origin`: 0 in Python, 1 on the command line."""

    role: str
    count: int
    names: Names | None = None
    origin: int = 0
    capacities: tuple[int, ...] | None = None

    def capacity(self, index: int) -> int:
        return self.capacities[index] if self.capacities else 1

    def name(self, index: int) -> str:
        """The name, or else the number."""
        return self.names[index] if self.names else str(index + self.origin)

    def text(self, index: int) -> str:
        """The same, safe to print."""
        return printable(self.name(index))

    def describe(self, index: int) -> str:
        return f"{self.role} {self.names[index] if self.names else index + self.origin!r}"

    def find(self, key: int | str) -> int:
        """The index of a name or a number."""
        if isinstance(key, str):
            return self._find_name(key)
        number = _whole(key, self.role)
        if not 0 <= number - self.origin < self.count:
            span = f"{self.origin} to {self.count - 1 + self.origin}"
            raise InputError(f"there is no {self.role} {number}: the numbers run from {span}")
        return number - self.origin

    def _find_name(self, name: str) -> int:
        for spelling in (name, tidy(name)):
            if self.names and spelling in self.names:
                return self.names.index(spelling)
        known = f"the names are {listing(self.names)}" if self.names else "they have numbers only"
        raise InputError(f"there is no {self.role} named {name!r}: {known}")


def check_names(names: Iterable[object] | None, count: int, role: str) -> Names | None:
    """`count` different names, as text."""
    if names is None:
        return None
    texts = tuple(str(name) for name in names)
    if len(texts) != count:
        raise InputError(f"expected {count} {role} names, found {len(texts)}")
    if len(set(texts)) != count:
        twice = next(name for name in texts if texts.count(name) > 1)
        raise InputError(f"the {role} name {twice!r} appears twice")
    return texts


def tidy(name: str) -> str:
    """One spelling for names that look alike: accents composed, and single spaces."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def listing(names: Iterable[str], most: int = 8) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "")


def _whole(key: Any, role: str) -> int:
    try:
        return int(key) if isinstance(key, float) and key.is_integer() else operator.index(key)
    except TypeError:
        raise InputError(f"a {role} is a whole number or a name, not {key!r}") from None
