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
    short = (f"{s[:57]}..." if isinstance(s, str) and len(s) > 60 else s for s in shown[:most])
    return ", ".join(map(repr, short)) + rest


def counted_off(noun: str, items: Sequence[object]) -> str:
    """Such as "line 4" or "columns 'a', 'b'"."""
    return f"{noun}{'s' * (len(items) > 1)} {listed(items)}"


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
        if len(found := self._known(name)) > 1:
            places = listed(j + 1 for j in found)
            raise ValueError(f"columns {places} share the name {name!r}; rename them")
        return found[0]

    def every(self, names: Iterable[str]) -> list[int]:
        """The positions of these columns; "a,b" is two of them unless it names one."""
        lists = ([entry] if self.matches(entry) else entry.split(",") for entry in names)
        return list(dict.fromkeys(j for each in lists for name in each for j in self._known(name)))

    def _known(self, name: str) -> list[int]:
        if found := self.matches(name):
            return found
        close = difflib.get_close_matches(name, self.names[:10_000], n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise ValueError(
            f"there is no column {name!r}{hint}; the columns are {listed(self.names, 12)}"
        )
