"""Text in, draws out: runs the chains of a job side by side, in short slices.

Each chain has a JAGS model and a generator of its own, so its draws depend on its seed alone: not on
the number of cores, nor on where the slices fall.
"""

import os
import queue
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from bugsgen.engine import library, program
from bugsgen.engine.job import MODEL_FILE, Arrays, EngineError, Job, Lane, Unavailable
from bugsgen.errors import BugsgenError, suggest

__all__ = ["ENGINES", "MAX_VALUES", "EngineError", "Interrupted", "Job", "Sampler", "start", "warm_up"]

MAX_VALUES = 250_000_000  # numbers that one sampler may return: 2 GB

_LANES: dict[str, Callable[[], Lane]] = {"pyjags": library.LibraryLane, "jags": program.ProgramLane}
ENGINES = ("auto", *_LANES)
_HOW_TO_GET = {
    "pyjags": "On Linux and Apple-silicon Macs, `pip install pyjags` brings JAGS with it.",
    "jags": "On any system, install JAGS 4 from https://mcmc-jags.sourceforge.io (or `apt install jags`, "
    f"`brew install jags`); if it is then not found, set {program.VARIABLE} to the program's path.",
}
_SLICE_SECONDS = 0.15
_FIRST_SLICE = 10


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `draws` is what the call had so far, equally long in every chain; empty if there were none."""

    def __init__(self, draws: Arrays | None = None) -> None:
        super().__init__()
        self.draws = draws or {}


def start(
    job: Job, *, engine: str = "auto", cores: int | None = None, progress: Callable[[int], None] | None = None
) -> "Sampler":
    """Compile and initialise the chains. Use the result in a `with` statement.

    `progress` is told how many more iterations every chain has now done, so that the numbers given during
    `burn(n)` add up to n.
    """
    if engine not in ENGINES:
        raise BugsgenError(f"There is no engine {engine!r}. {suggest(str(engine), ENGINES)}")
    names = list(_LANES) if engine == "auto" else [engine]
    reasons = []
    for name in names:
        try:
            return Sampler(job, name, _lane_count(len(job.seeds), cores), progress)
        except Unavailable as error:
            reasons.append(str(error))
    raise BugsgenError(" ".join(["Sampling needs JAGS.", *reasons, *(_HOW_TO_GET[name] for name in names)]))


def warm_up(chains: int, *, engine: str = "auto", cores: int | None = None) -> None:
    """Let pyjags load in the background, for a job that is still being prepared."""
    if engine != "jags" and library.installed():
        with suppress(BugsgenError):  # `start` will say so
            library.warm_up(_lane_count(chains, cores))


def _lane_count(chains: int, cores: int | None) -> int:
    if cores is None:
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if cores < 1:
        raise BugsgenError(f"The number of cores must be at least 1, not {cores}.")
    return min(chains, cores)


class Sampler:
    """Running chains. After an error or an interrupt they are gone."""

    def __init__(self, job: Job, name: str, lanes: int, progress: Callable[[int], None] | None) -> None:
        self.name = name
        self._chains = len(job.seeds)
        self._progress = progress
        self._lanes: list[Lane] = []
        self._slices = [_FIRST_SLICE] * lanes  # iterations that a chain does in about _SLICE_SECONDS
        self._values = 0
        self._threads = ThreadPoolExecutor(lanes)
        self._folder = tempfile.TemporaryDirectory(prefix="bugsgen-", ignore_cleanup_errors=True)
        try:
            folder = Path(self._folder.name)
            (folder / MODEL_FILE).write_bytes(f"{job.model}\n".encode(errors="replace"))
            self._lanes.extend(_LANES[name]() for _ in range(lanes))
            self._drive(lambda lane, chain, _: lane.compile(job, chain, folder), 1, 0)
        except BaseException:
            self._close(at_once=True)
            raise
        self.versions = dict(self._lanes[0].versions)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._close(at_once=kind is not None)

    def adapt(self, n: int) -> None:
        """Run `n` iterations in which the samplers tune themselves, and then end the tuning."""
        self._drive(lambda lane, chain, size: lane.update(chain, size, True), n, 1)
        self._drive(lambda lane, chain, _: lane.update(chain, 0, False), 1, 0)

    def burn(self, n: int) -> None:
        """Run `n` iterations, and keep none."""
        self._drive(lambda lane, chain, size: lane.update(chain, size, False), n, 1)

    def sample(self, n: int, thin: int = 1) -> Arrays:
        """Run `n * thin` iterations. Each monitor gives (chain, n, *node), with NaN where it is undefined."""
        if n < 1 or thin < 1:
            raise BugsgenError(f"The draws and the thinning must be at least 1, not {n} and {thin}.")
        draws: Arrays = {}
        done = [0] * self._chains

        def keep(chain: int, first: int, piece: Arrays) -> None:
            if not draws:
                draws.update(self._allocate(piece, n))
            for name, values in piece.items():
                draws[name][chain, first : first + len(values)] = values
            done[chain] = first + min(map(len, piece.values()), default=0)

        try:
            self._drive(lambda lane, chain, size: lane.draw(chain, size, thin), n, thin, keep)
        except KeyboardInterrupt:
            length = min(done)
            raise Interrupted({name: a[:, :length].copy() for name, a in draws.items() if length}) from None
        return draws

    def state(self) -> list[Arrays]:
        """The present values of all named nodes, in each chain."""
        states: list[Arrays] = [{} for _ in range(self._chains)]
        self._drive(
            lambda lane, chain, _: lane.state(chain),
            1,
            0,
            lambda chain, _, values: states[chain].update(values),
        )
        return states

    def _allocate(self, piece: Arrays, n: int) -> Arrays:
        width = sum(values[0].size for values in piece.values())
        self._values += self._chains * n * width
        if self._values > MAX_VALUES:
            raise BugsgenError(
                f"{n:,} draws of {width:,} nodes in {self._chains} chains would pass the limit of "
                f"{MAX_VALUES:,} numbers (2 GB). Keep fewer draws, or monitor fewer nodes."
            )
        return {name: np.empty((self._chains, n, *values.shape[1:])) for name, values in piece.items()}

    def _drive(
        self,
        step: Callable[[Lane, int, int], Any],
        count: int,
        cost: int,
        keep: Callable[[int, int, Any], None] | None = None,
    ) -> None:
        """Take every chain through `count` units of `cost` iterations. This thread only collects."""
        if not self._lanes:
            raise RuntimeError("The sampler is closed.")
        news: queue.SimpleQueue[tuple[int, int, Any] | BaseException] = queue.SimpleQueue()
        done = [0] * self._chains
        try:
            for index, lane in enumerate(self._lanes):
                self._threads.submit(self._work, lane, index, step, count, cost, news.put)
            while (before := min(done)) < count:
                try:
                    item = news.get(timeout=0.1)  # on Windows an endless wait is deaf to Ctrl-C
                except queue.Empty:
                    continue
                if isinstance(item, BaseException):
                    raise item
                chain, size, result = item
                if keep:
                    keep(chain, done[chain], result)
                done[chain] += size
                self._report((min(done) - before) * cost)
        except BaseException as error:
            self._close(at_once=True)
            if isinstance(error, KeyboardInterrupt):
                raise Interrupted from None
            if isinstance(error, EngineError):
                error.running = cost > 0
            raise

    def _work(
        self,
        lane: Lane,
        index: int,
        step: Callable[[Lane, int, int], Any],
        count: int,
        cost: int,
        tell: Callable[[Any], None],
    ) -> None:
        """One lane's part: its chains take a slice each, in turn."""
        chains = range(index, self._chains, len(self._slices))
        try:
            while count > 0:
                size = min(count, max(1, self._slices[index] // max(cost, 1)))
                began = time.perf_counter()
                for chain in chains:
                    tell((chain, size, step(lane, chain, size)))
                if cost:
                    seconds = max((time.perf_counter() - began) / len(chains), 1e-6)
                    # Never shorter: where a slice's fixed cost is high, shrinking it would not help.
                    self._slices[index] = max(
                        self._slices[index], int(size * cost * _SLICE_SECONDS / seconds)
                    )
                count -= size
        except BaseException as error:
            tell(error)

    def _report(self, iterations: int) -> None:
        if self._progress and iterations:
            try:
                self._progress(iterations)
            except Exception:
                self._progress = None

    def _close(self, *, at_once: bool) -> None:
        try:
            if at_once:
                for lane in self._lanes:
                    lane.kill()
                library.end_spares()
            self._threads.shutdown()
            while self._lanes:
                self._lanes[-1].close()
                self._lanes.pop()
            self._folder.cleanup()
        except KeyboardInterrupt:
            if not at_once:
                self._close(at_once=True)
            raise
