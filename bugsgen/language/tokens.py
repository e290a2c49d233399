"""BUGS text as tokens, each with its place in the text."""

import re
from typing import NamedTuple


class Token(NamedTuple):
    kind: str  # name, number, symbol, comment, or other: a character that BUGS does not have
    text: str
    start: int
    end: int
    opens_line: bool


_PATTERN = re.compile(
    r"""
      (?P<space>\s+)
    | (?P<comment>\#[^\n\r]*|/\*.*?(?:\*/|\Z))
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[A-Za-z][A-Za-z0-9._]*)
    | (?P<symbol><-|<=|>=|==|!=|&&|\|\||\*\*|%[*/_A-Za-z]{0,8}%|[-+*/^~=<>!&|:;,()\[\]{}])
    | (?P<other>.)
    """,
    re.VERBOSE | re.DOTALL,
)


def tokenize(text: str) -> tuple[list[Token], list[Token]]:
    """The tokens of the code, and apart from them its comments. Any text can be tokenized."""
    tokens: list[Token] = []
    comments: list[Token] = []
    opens_line = True
    for match in _PATTERN.finditer(text):
        kind, word = match.lastgroup or "other", match.group()
        if kind == "space":
            opens_line = opens_line or "\n" in word or "\r" in word
        elif kind == "comment":
            comments.append(Token(kind, word, match.start(), match.end(), opens_line))
        else:
            tokens.append(Token(kind, word, match.start(), match.end(), opens_line))
            opens_line = False
    return tokens, comments
