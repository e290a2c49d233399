"""What each BUGS program lets a model say."""

import re
import unicodedata
from dataclasses import dataclass

from bugsgen.errors import BugsgenError, suggest


@dataclass(frozen=True)
class Syntax:
    name: str
    program: str
    expressions: bool
    """Expressions of any length, also as arguments of distributions; vectors; probit() as a function."""
    truncation: str
    """WinBUGS has only I(), which truncates if the bounds and the distribution's parameters are constants."""
    plain: bool
    """ASCII only, and dots for underscores."""

    @property
    def renormalises(self) -> bool:
        """Whether T() is a truncation at a bound that is itself a parameter. In OpenBUGS 3.2.3 it acts as I()."""
        return self.name == "jags"

    def node(self, text: str) -> str:
        return text.replace("_", ".") if self.plain else text

    def comment(self, text: str) -> str:
        """Users' text as one line that no program takes for code or for one of runjags's #tags#."""
        if self.plain:
            text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = "".join(
            c if c.isprintable() and (c.isascii() or not self.plain) else ascii(c)[1:-1] for c in text
        )
        return re.sub(r"#(?=\w+#)", "# ", text)


DIALECTS = {
    syntax.name: syntax
    for syntax in (
        Syntax("jags", "JAGS", expressions=True, truncation="T", plain=False),
        Syntax("openbugs", "OpenBUGS", expressions=False, truncation="T", plain=False),
        Syntax("winbugs", "WinBUGS 1.4", expressions=False, truncation="I", plain=True),
    )
}
STYLES = ("textbook", "tuned")


def check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise BugsgenError(f"There is no {what} {value!r}. {suggest(str(value), choices)}")
