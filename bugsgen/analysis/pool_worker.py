"""A process of the pool: answers pickled calls on its standard input, until that ends or sends None.

This file runs as a script.
"""

import _thread
import importlib
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO


def serve() -> None:
    requests, replies = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the replies
    sys.path[:], modules = pickle.load(requests)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    idle, closed = threading.Event(), threading.Event()
    idle.set()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_listen, args=(requests, inbox, idle, closed), daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    while not closed.is_set():
        request = inbox.get()
        idle.clear()
        reply = _answer(request)
        idle.set()
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


def _answer(request: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(request)
        return pickle.dumps((True, function(*arguments, **keywords)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((False, f"{type(error).__name__}: {error}"))


def _listen(
    requests: BinaryIO, inbox: queue.SimpleQueue[bytes], idle: threading.Event, closed: threading.Event
) -> None:
    """At the end of the requests, a running task is interrupted, so that it ends JAGS and clears its files."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while (request := pickle.load(requests)) is not None:
            inbox.put(request)
    closed.set()
    if not idle.is_set():
        _thread.interrupt_main()
        idle.wait(0.8)
    _leave()


def _leave() -> None:
    if end_spares := getattr(sys.modules.get("bugsgen.engine.library"), "end_spares", None):
        end_spares()
    os._exit(0)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, EOFError, BrokenPipeError):
        serve()
    _leave()
