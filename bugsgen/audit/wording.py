"""Small pieces of English that messages share."""

from collections.abc import Iterable

from bugsgen.phrases import joined


def listed(items: Iterable[object], most: int = 8) -> str:
    """`a, b and c`, or the first few and how many more."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return joined(words)
