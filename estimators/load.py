"""Request samples of one stream, summarised in fixed buckets of event time."""

from .intervals import Intervals


class LoadHistory:
    """Immutable. Each change returns a new history, at a cost that does not follow its length."""

    def added(self, samples: list[tuple[float, float, int, float, float, float]]) -> "LoadHistory":
        """Take in (time, interval, count, sum, sum of squares, sample rate) rows, in any order."""
        raise NotImplementedError

    def first_difference(self, other: "LoadHistory") -> float:
        """Return a time before which both judge the past alike, or infinity if they are equal."""
        raise NotImplementedError

    def as_known_at(self, time: float) -> "LoadHistory":
        raise NotImplementedError

    def thinned(self, before: float, keep: Intervals) -> "LoadHistory":
        """Drop the buckets older than `before` that neither `keep` nor the present estimate needs."""
        raise NotImplementedError

    def to_bytes(self) -> bytes:
        raise NotImplementedError

    @staticmethod
    def from_bytes(data: bytes) -> "LoadHistory":
        raise NotImplementedError


NO_LOAD = LoadHistory()
