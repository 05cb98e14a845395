"""A configuration as it was written: mappings, lists and text, each of which knows its file and line."""

from collections.abc import Iterable
from typing import Any

from .problems import Place

KeyPath = tuple[str | int, ...]


class Block(dict[str, Any]):
    """A mapping."""

    __slots__ = ("place", "places", "range")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.places: dict[str, Place] = {}
        self.range = ""
        """Its key as written, if that was a range."""

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key] = value
        self.places[key] = place

    def rename(self, old: str, new: str) -> None:
        self.put(new, self.pop(old), self.places[old])


class Items(list[Any]):
    """A list."""

    __slots__ = ("place", "places")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.places: list[Place] = []

    def put(self, value: Any, place: Place) -> None:
        self.append(value)
        self.places.append(place)


def follow(root: Block, path: Iterable[str | int]) -> tuple[KeyPath, Place]:
    """Return the steps of `path` that were written, and the place of the last one."""
    node: Any = root
    steps: list[str | int] = []
    place = root.place
    for step in path:
        if isinstance(node, Block) and isinstance(step, str) and step in node.places:
            node, place = node.get(step), node.places[step]
        elif isinstance(node, Items) and isinstance(step, int) and step < len(node):
            node, place = node[step], node.places[step]
        else:
            continue
        steps.append(step)
    return tuple(steps), place


def spelled(key: str) -> str:
    """Return a key or keyword as the schema spells it: `Depends On` is `depends_on`."""
    return "_".join(key.casefold().replace("-", " ").split())
