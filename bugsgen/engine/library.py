"""The pyjags engine: one worker process per core, kept for a while so that the next fit starts at once."""

import atexit
import functools
import importlib.util
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from bugsgen.engine.job import (
    GENERATOR,
    MODEL_FILE,
    Arrays,
    EngineError,
    Job,
    Unavailable,
    crash,
    reap,
    spawn,
)

_IDLE_SECONDS = 30


def installed() -> bool:
    try:
        return importlib.util.find_spec("pyjags") is not None
    except (ImportError, ValueError):
        return False


@functools.cache
def _version() -> str:
    from importlib.metadata import version

    return version("pyjags")


class _Worker:
    def __init__(self) -> None:
        script = str(Path(__file__).with_name("worker.py"))
        self.process = spawn([sys.executable, "-P", script], {}, stderr=subprocess.DEVNULL)
        self.owner = os.getpid()
        self._send([str(entry) for entry in sys.path])

    def call(self, method: str, *arguments: Any) -> Any:
        assert self.process.stdout
        try:
            self._send((method, arguments))
            status, value = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise crash(self.process) from None
        if status == "unavailable":
            raise Unavailable(f"pyjags is installed but does not load: {value}.")
        if status == "error":
            raise EngineError(value)
        return value

    def _send(self, message: Any) -> None:
        assert self.process.stdin
        pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()


class _Spares:
    """Workers between jobs. Each is ended when it has been idle for long, or when Python exits."""

    def __init__(self) -> None:
        self.timers: dict[_Worker, threading.Timer] = {}

    def keep(self, worker: _Worker) -> None:
        timer = self.timers[worker] = threading.Timer(_IDLE_SECONDS, self._end, [worker])
        timer.daemon = True
        timer.start()

    def take(self) -> _Worker:
        for worker in list(self.timers):
            if self._claim(worker):
                if worker.process.poll() is None:
                    return worker
                reap(worker.process)
        return _Worker()

    def end_all(self) -> None:
        for worker in list(self.timers):
            self._end(worker)

    def _end(self, worker: _Worker) -> None:
        if self._claim(worker):
            reap(worker.process)

    def _claim(self, worker: _Worker) -> bool:
        """True for just one caller. A forked process leaves its parent's workers alone."""
        timer = self.timers.pop(worker, None)
        if timer is None or worker.owner != os.getpid():
            return False
        timer.cancel()
        return True


_spares = _Spares()
end_spares = _spares.end_all
atexit.register(end_spares)


def warm_up(count: int) -> None:
    for worker in [_spares.take() for _ in range(count)]:
        _spares.keep(worker)


class LibraryLane:
    def __init__(self) -> None:
        if not installed():
            raise Unavailable("pyjags is not installed.")
        self.versions: dict[str, str] = {}
        self._worker = _spares.take()
        self._monitors: list[str] = []
        self._killed = False

    def compile(self, job: Job, chain: int, folder: Path) -> None:
        if not self.versions:
            jags = self._worker.call("configure", list(job.modules), list(job.samplers_off))
            self.versions = {"JAGS": jags, "pyjags": _version()}
            self._monitors = list(dict.fromkeys(job.monitors))
        values = dict(job.data), dict(job.inits[chain])
        self._call("compile", chain, str(folder / MODEL_FILE), *values, GENERATOR, job.seed(chain))

    def update(self, chain: int, iterations: int, adapting: bool) -> None:
        self._call("update", chain, iterations, adapting)

    def draw(self, chain: int, draws: int, thin: int) -> Arrays:
        traces: Arrays = self._call("draw", chain, self._monitors, draws, thin)
        return traces

    def state(self, chain: int) -> Arrays:
        values: Arrays = self._call("state", chain)
        return values

    def close(self) -> None:
        try:
            if not self._killed:
                self._worker.call("clear")
                _spares.keep(self._worker)
                return
        except EngineError:
            pass  # the draws are safe, and the next job will start a new worker
        reap(self._worker.process)

    def kill(self) -> None:
        self._killed = True
        self._worker.process.kill()

    def _call(self, method: str, chain: int, *arguments: Any) -> Any:
        try:
            return self._worker.call(method, chain, *arguments)
        except EngineError as error:
            raise EngineError(error.message, chain) from None
