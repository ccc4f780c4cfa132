"""The account of a reading: what was dropped, skipped and doubted."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass
class Log:
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)  # by file: the path given that led to it

    def origin(self, name: str) -> str | None:
        """The path or pattern that was given for a file, a sheet or a member of an archive."""
        ends = [len(name), *(found.start() for found in re.finditer(r"/| \[", name))]
        return next((self.origins[name[:end]] for end in ends if name[:end] in self.origins), None)

    def drop(self, reason: str, rows: int) -> None:
        if rows:
            self.dropped[reason] += int(rows)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def some(items: Iterable[object], most: int = 4) -> str:
    """The first few of a list, and how many follow."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quoted(text: object) -> str:
    """A value from a file, cut short and safe to print."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[:61])
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'
