"""From the names in events to components."""

from dataclasses import dataclass

from .limits import MAX_NAME_LENGTH, MAX_TEXT_LENGTH
from .schema import Config


@dataclass(frozen=True, slots=True)
class Resolution:
    component: str
    class_name: str | None = None
    """Set if the component is not configured, and is to be adopted into this class."""


class NameResolver:
    """Tries names and aliases, then the same in other case or spacing, and then the patterns in order.

    Patterns come last, so that a catch-all does not adopt `S1` beside a configured `s1`.
    """

    def __init__(self, config: Config) -> None:
        self._patterns = config.patterns
        self._exact = {alias: name for name, entry in config.components.items() for alias in entry.aliases}
        self._exact.update((name, name) for name in config.components)
        self._loose: dict[str, str | None] = {}
        for written, name in self._exact.items():
            key = _loosely(written)
            self._loose[key] = name if self._loose.get(key, name) == name else None

    def resolve(self, platform_name: str) -> Resolution | None:
        if component := self._configured(platform_name):
            return Resolution(component)
        if len(platform_name) > MAX_TEXT_LENGTH:
            return None
        for pattern in self._patterns:
            target = pattern.apply(platform_name.strip())
            if target is None:
                continue
            if component := self._configured(target):
                return Resolution(component)
            if pattern.class_name and self._adoptable(target):
                return Resolution(target, pattern.class_name)
        return None

    def _configured(self, name: str) -> str | None:
        return self._exact.get(name) or self._loose.get(_loosely(name))

    def _adoptable(self, name: str) -> bool:
        return 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and _loosely(name) not in self._loose


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())
