"""The network that `connects` and `provides` form."""

from collections.abc import Mapping, Sequence


class Links:
    def __init__(
        self, connects: Mapping[str, tuple[str, str]], provides: Mapping[str, Sequence[str]]
    ) -> None:
        self.providers: dict[str, list[str]] = {}
        for name, functions in provides.items():
            for function in functions:
                self.providers.setdefault(function, []).append(name)
        self._neighbours: dict[str, set[str]] = {}
        for link, (one, other) in connects.items():
            self._neighbours.setdefault(link, set()).update((one, other))
            self._neighbours.setdefault(one, set()).update((link, other))
            self._neighbours.setdefault(other, set()).update((link, one))
        self._islands: dict[str, set[str]] = {}

    def neighbours(self, name: str) -> set[str]:
        """Return a link's ends, or a node's links and the nodes at their other ends."""
        return self._neighbours.get(name, set())

    def island(self, start: str) -> set[str]:
        """Return every node and link that can be reached from `start`."""
        if start not in self._islands:
            found, waiting = {start}, [start]
            while waiting:
                further = self.neighbours(waiting.pop()) - found
                found |= further
                waiting += further
            self._islands.update(dict.fromkeys(found, found))
        return self._islands[start]
