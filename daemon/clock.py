"""The daemon's one reading of the time."""

import time


class SteadyClock:
    """Epoch seconds that follow the system clock forwards, and run on unchanged when it is set back."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def __call__(self) -> float:
        self._offset = max(self._offset, time.time() - time.monotonic())
        return time.monotonic() + self._offset
