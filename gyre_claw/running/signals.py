"""Turning Ctrl-C and SIGTERM into a request to stop."""

import signal
import threading
from typing import Any, NoReturn


class StopSignals:
    """Inside this context, a signal is noted in `caught` once `patient` is set.

    Until then, as while kernels compile, and on a second Ctrl-C, it stops the run at once.
    """

    def __init__(self) -> None:
        self.caught = 0
        self.patient = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
                numbers.append(signal.SIGHUP)
            self._previous = {number: signal.signal(number, self._catch) for number in numbers}
        return self

    def __exit__(self, kind: Any, *details: Any) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if kind is None and self.caught:  # It came too late to stop this run, but not the next.
            self.stop(self.caught)

    def _catch(self, number: int, frame: Any) -> None:
        insisting = number == self.caught == signal.SIGINT
        self.caught = number
        if insisting or not self.patient:
            self.stop(number)

    def stop(self, number: int) -> NoReturn:
        """Leave as the signal would have: by the caller's own handler, or with its exit status."""
        if callable(handler := self._previous.get(number)):
            handler(number, None)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
