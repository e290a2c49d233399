"""A user's file as text, and the tidied code of one model in it, with the way back to the file."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

type Span = tuple[int, int]

LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass(frozen=True)
class Source:
    """The text of a file, with its own line ends. For Word and PDF, the text as extracted."""

    name: str
    text: str
    encoding: str = "utf-8"
    extracted: bool = False
    page_starts: tuple[int, ...] = ()

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in LINE_END.finditer(self.text))]

    def locate(self, offset: int) -> tuple[int, int]:
        """The line and column of an offset, both counted from 1."""
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def line(self, number: int) -> str:
        start = self._line_starts[number - 1]
        end = LINE_END.search(self.text, start)
        return self.text[start : end.start() if end else None]

    def page(self, offset: int) -> int | None:
        return bisect_right(self.page_starts, offset) or None


@dataclass(frozen=True)
class Excerpt:
    """Text taken from a source, and for each of its characters the offset that it came from."""

    source: Source
    text: str
    origins: Sequence[int]

    def origin(self, span: Span) -> Span:
        """The stretch of the source that a span of this text came from."""
        start, end = span
        if start >= len(self.origins):
            last = self.origins[-1] + 1 if self.origins else 0
            return last, last
        first = self.origins[start]
        return first, self.origins[min(end, len(self.origins)) - 1] + 1 if end > start else first

    def line(self, offset: int) -> int:
        """The line of the user's file at an offset of this text."""
        return self.source.locate(self.origin((offset, offset))[0])[0]

    def __getitem__(self, part: slice) -> "Excerpt":
        return Excerpt(self.source, self.text[part], self.origins[part])


@dataclass(frozen=True)
class Listing(Excerpt):
    """One model as the parser takes it: plain BUGS with its comments, and newline as the line end."""

    tidied: list[str] = field(default_factory=list)
