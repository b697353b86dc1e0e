"""Column names: tidying them, and finding the one that a user means."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0xAD])


def tidy(text: str) -> str:
    """The text without stray or invisible spaces, and with its accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(name: str) -> str:
    """What is left of a name when letter case and the way its words are joined do not count."""
    return "_".join(unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ").split())


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, quoted, and the count of the rest."""
    shown = list(items)
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(repr(_short(item)) for item in shown[:most]) + rest


def counted_off(noun: str, items: Sequence[object]) -> str:
    """Such as "line 4" or "columns 'a', 'b'"."""
    return f"{noun}{'s' * (len(items) > 1)} {listed(items)}"


def _short(item: object) -> object:
    return item[:57] + "..." if isinstance(item, str) and len(item) > 60 else item


class Names:
    """Finds a column by its exact name, or else by the only name that folds to the same."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = self._index(names)

    @cached_property
    def _folded(self) -> dict[str, list[int]]:
        return self._index(map(fold, self.names))

    @staticmethod
    def _index(keys: Iterable[str]) -> dict[str, list[int]]:
        index = defaultdict(list)
        for position, key in enumerate(keys):
            index[key].append(position)
        return index

    def matches(self, name: str) -> list[int]:
        """The positions of the columns that go by this name."""
        return self._exact.get(tidy(name)) or self._folded.get(fold(name), [])

    def one(self, name: str) -> int:
        """The position of the one column of this name."""
        found = self.matches(name)
        if not found:
            raise self._unknown(name)
        if len(found) > 1:
            raise ValueError(
                f"columns {listed(j + 1 for j in found)} share the name {name!r}; rename them"
            )
        return found[0]

    def every(self, names: Iterable[str]) -> list[int]:
        """The positions of these columns; "a,b" is two of them unless it names one."""
        positions = []
        for entry in names:
            for name in [entry] if self.matches(entry) else entry.split(","):
                if not self.matches(name):
                    raise self._unknown(name)
                positions += self.matches(name)
        return list(dict.fromkeys(positions))

    def _unknown(self, name: str) -> ValueError:
        close = difflib.get_close_matches(name, self.names[:10_000], n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        return ValueError(
            f"there is no column {name!r}{hint}; the columns are {listed(self.names, 12)}"
        )
