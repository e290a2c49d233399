"""How large a model may be. Each limit is far above any real listing."""

from bugsgen.errors import BugsgenError

MAX_NESTING = 100
MAX_LOOP_NESTING = 20
MAX_NODES = 300_000
MAX_REFERENCES = 5_000_000


class LimitError(BugsgenError):
    """A model that is too large to read. `start` and `end` say where it became so."""

    def __init__(self, message: str, start: int = 0, end: int = 0) -> None:
        super().__init__(message)
        self.start, self.end = start, end
