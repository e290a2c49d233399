"""Small pieces of English that all the layers share."""

from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    """`a, b and c`, however many."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
