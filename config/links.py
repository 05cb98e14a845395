"""The network that `connects` and `provides` form.

A guest is a provider that no link touches. It hangs off its hosts, the nearest nodes that it depends on.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property


class Links:
    def __init__(
        self,
        connects: Mapping[str, tuple[str, str]],
        provides: Mapping[str, Sequence[str]],
        depends_on: Mapping[str, Sequence[str]],
    ) -> None:
        self._connects, self._provides, self._depends_on = connects, provides, depends_on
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

    @cached_property
    def hosts(self) -> dict[str, list[str]]:
        """Each guest's hosts. Both are in order of name, which the order of a file's keys cannot change."""
        unlinked = sorted(self._provides.keys() - self._neighbours.keys())
        return {name: hosts for name in unlinked if (hosts := self._nearest_nodes(name))}

    def neighbours(self, name: str) -> set[str]:
        """Return a link's ends, or a node's links and the nodes at their other ends."""
        return self._neighbours.get(name, set())

    def entry(self, end: str) -> str:
        """Return the node at which a path's source or destination meets the network."""
        return self.hosts.get(end, [end])[0]

    def island(self, start: str) -> set[str]:
        """Return every node, link and guest that can be reached from `start`."""
        start = self.entry(start)
        if start not in self._islands:
            found, waiting = {start}, [start]
            while waiting:
                further = self.neighbours(waiting.pop()) - found
                found |= further
                waiting += further
            self._islands.update(dict.fromkeys(found, found))
            found.update([guest for node in found for guest in self._guests.get(node, ())])
        return self._islands[start]

    def returning_to_hosts(self, route: Sequence[str]) -> list[tuple[int, str]]:
        """Make a route leave each guest by the host that it came from. Steps keep their index in `route`."""
        steps, host = [], self.entry(route[0])
        for index, name in enumerate(route):
            if index and route[index - 1] in self.hosts and name != host:
                steps.append((index, host))
            steps.append((index, name))
            host = host if name in self.hosts else name
        return steps

    def walk(self, route: Sequence[str], through: Sequence[str]) -> tuple[list[str], int]:
        """Return a route with each visit to a guest spelled out, and how many functions it serves in order.

        A function falls to the next provider that the route names or, failing that, to the first guest that
        offers it on the nodes ahead.
        """
        walk, at = [name for _, name in self.returning_to_hosts(route)], 0
        for served, function in enumerate(through):
            ahead = range(at, len(walk))
            named = (step for step in ahead if function in self._provides.get(walk[step], ()))
            passed = (
                (step, guest)
                for step in ahead
                for guest in self._guests.get(walk[step], ())
                if function in self._provides[guest]
            )
            if (step := next(named, None)) is not None:
                at = step
            elif visit := next(passed, None):
                step, guest = visit
                at = step + 1
                walk[at:at] = guest, walk[step]
            else:
                return walk, served
        return walk, len(through)

    @cached_property
    def _guests(self) -> dict[str, list[str]]:
        guests: dict[str, list[str]] = {}
        for guest, hosts in self.hosts.items():
            for host in hosts:
                guests.setdefault(host, []).append(guest)
        return guests

    def _nearest_nodes(self, provider: str) -> list[str]:
        nodes, seen, waiting = [], {provider}, [provider]
        while waiting:
            name = waiting.pop()
            if name in self._neighbours and name not in self._connects:
                nodes.append(name)
            else:
                further = set(self._depends_on.get(name, ())) - seen
                seen |= further
                waiting += further
        return sorted(nodes)
