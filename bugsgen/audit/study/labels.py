"""Names for a listing's tests, groups and populations, from its comments and its nodes' names."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from bugsgen.audit.context import Context
from bugsgen.language.terms import Element

_LONGEST = 60
_ACCURACY = r"(?:diagnostic )?(?:sensitivity|specificity|sens|spec|d?se|d?sp)"
_MEANING = {
    "accuracy": re.compile(
        rf"(?:the )?{_ACCURACY}\b[ ,]*(?:(?:of|for) )?(?:the )?(?P<after>.+)|(?P<before>.+?) {_ACCURACY}\.?",
        re.I,
    ),
    "prevalence": re.compile(
        r"(?:the |true )*(?:sero-?)?prevalence\b[ ,]*(?:(?:of|in|for) )?(?:the )?(?P<after>.+?)(?: \([\d,]+ tested\))?"
        r"|(?P<before>.+?) prevalence\.?",
        re.I,
    ),
    "place": re.compile(r"prevalence in (?:the )?(?P<after>.+?)(?: \([\d,]+ tested\))?", re.I),
}
_LEGEND = re.compile(r"#+[ \t]*([A-Za-z][\w.]*(?:\[[\d, ]+\])?)[ \t]*[=: \t-][ \t]*([^\r\n]+)")
_WHERE = re.compile(r"(.+), where (.+?) is (.+)")
_NOT_A_NAME = re.compile(r"[=<>%~]|\bprior|\bmode\b|\w\[", re.I)
_AFFIX = re.compile(rf"^{_ACCURACY}[._]?|[._]{_ACCURACY}$|(?-i:(?<=.)S[ep])$", re.I)


class Described(NamedTuple):
    """What the comments say that a node is about. `column` and `level` are set if they name its group."""

    subject: str
    column: str = ""
    level: str = ""


class Labels:
    def __init__(self, ctx: Context) -> None:
        self._ctx = ctx

    def test(self, nodes: Sequence[Element]) -> str | None:
        """The name of the test whose accuracies these nodes are: what all their descriptions begin with."""
        subjects = [found.subject for node in nodes if (found := self._described(node, "accuracy"))]
        # Where a test has groups, only all the descriptions together tell its name from theirs.
        if (len(nodes) <= 2 or len(subjects) == len(nodes)) and (name := _common_start(subjects)):
            return name
        stems = {_AFFIX.sub("", node.name, 1) for node in nodes if _AFFIX.search(node.name)}
        stem = min(stems, key=len, default="")
        shared = all(other.casefold().startswith(stem.casefold()) for other in stems)
        return stem if shared and stem[:1].isalpha() and not any(node.subscripts for node in nodes) else None

    def group(self, node: Element, test: str) -> Described:
        """The group in which a test has this accuracy."""
        found = self._described(node, "accuracy") or Described("")
        return found if found.column else Described(test, "", found.subject.removeprefix(test).strip(" ,-"))

    def place(self, node: Element | None) -> str:
        """Where the comments say that a prevalence is, if they do."""
        found = self._described(node, "place") if node else None
        return found.subject if found else ""

    def populations(self, nodes: Sequence[Element | None], cells: Sequence[Sequence[Element]]) -> list[str]:
        """A label for each prevalence, given the cells of each. The first source that has all of them wins."""
        described = (self._described(node, "prevalence") if node else None for node in nodes)
        one_array = len({node and node.name for node in nodes}) == 1
        sources = (
            [found.subject if found else "" for found in described],
            list(map(self._heading, cells)),
            ["-".join(map(str, node.subscripts)) if node and one_array else "" for node in nodes],
            ["-".join(map(str, [node.name, *node.subscripts])) if node else "" for node in nodes],
        )
        return first_distinct(sources, len(nodes))

    @cached_property
    def _legend(self) -> dict[str, list[str]]:
        """Comments that begin with a node, such as `# Se1 = sensitivity of the ELISA`."""
        listing = self._ctx.listing
        found: dict[str, list[str]] = {}
        for text in (listing.text, *(excerpt.text for excerpt in listing.around)):
            for match in _LEGEND.finditer(text):
                found.setdefault(match[1].replace(" ", ""), []).append(match[2].strip())
        return found

    def _described(self, element: Element, meaning: str) -> Described | None:
        for text in (*self._legend.get(str(element), ()), self._beside(element)):
            match = _MEANING[meaning].fullmatch(text)
            subject = (match["after"] or match["before"]).strip(" .") if match else ""
            where = _WHERE.fullmatch(subject)
            found = Described(*where.groups()) if where else Described(subject)
            if 0 < len(found.subject) <= _LONGEST and not _NOT_A_NAME.search(found.subject):
                return found
        return None

    def _beside(self, element: Element) -> str:
        """The comment after the statement that defines this element alone, up to any colon."""
        node = self._ctx.graph.node(element)
        if node is None or node.scope:
            return ""
        rest = self._ctx.text[node.statement.end :].partition("\n")[0].strip(" \t;")
        return rest.lstrip("# \t").partition(":")[0].strip() if rest.startswith("#") else ""

    def _heading(self, cells: Sequence[Element]) -> str:
        """The comment on the line above the first of some cells."""
        nodes = filter(None, map(self._ctx.graph.node, cells))
        node = min(nodes, key=lambda each: each.statement.start, default=None)
        if node is None or node.scope:
            return ""
        above = self._ctx.text[: node.statement.start].rstrip().rpartition("\n")[2].strip()
        text = above.lstrip("# \t").rstrip(" #:") if above.startswith("#") else ""
        return text if len(text) <= _LONGEST / 2 and not _NOT_A_NAME.search(text) else ""


def first_distinct(sources: Sequence[Sequence[str]], size: int) -> list[str]:
    """The first list whose labels are all there and all different; else numbers."""
    for labels in sources:
        if all(labels) and len({label.casefold() for label in labels}) == size:
            return list(labels)
    return [str(number) for number in range(1, size + 1)]


def _common_start(texts: Sequence[str]) -> str:
    words = [text.split() for text in texts]
    shared = 0
    for column in zip(*words, strict=False):
        if len({word.casefold() for word in column}) > 1:
            break
        shared += 1
    return " ".join(words[0][:shared]).strip(",-") if words else ""
