"""A process that segments images for a batch. Threads would wait for each other in Python.

It only computes, and writes no file. So it can be killed at any moment, and whatever it fails at
is simply done again by the caller.
"""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Event, Thread

import numpy as np

from napari_aitv.runs.batch.outputs import Outputs, outputs_in_memory
from napari_aitv.runtime.job import Job
from napari_aitv.settings.options import Settings
from napari_aitv.stack.stack import Stack


class Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        self.is_ready = Event()
        self._greeting = Thread(target=self._await_greeting, daemon=True)
        self._greeting.start()

    def _await_greeting(self) -> None:
        with suppress(Exception):
            pickle.load(self._answers)
            self.is_ready.set()

    def segment(self, stack: Stack, settings: Settings) -> Outputs | None:
        """None if it is still starting, has ended, or met an error."""
        if not self.is_ready.is_set() or not isinstance(stack.pixels, np.ndarray):
            return None
        try:
            pickle.dump((stack, settings), self._requests)
            self._requests.flush()
            return pickle.load(self._answers)
        except Exception:
            self.is_ready.clear()
            return None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        self._greeting.join()
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()


def _serve() -> None:
    """Until the caller's end of the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer
    answer = None
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        stack, settings = pickle.load(sys.stdin.buffer)
        answer = None
        with suppress(Exception):
            answer = outputs_in_memory(stack, settings, Job(workers=1))


if __name__ == "__main__":
    _serve()
