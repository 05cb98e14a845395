"""Spares that would go down together with what they are meant to replace."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...config.schema import ChainService, CnfChainService, Config, SharedBackupService
from ...models.dependencies import with_dependencies

_Lanes = Sequence[Sequence[str]]


@dataclass(frozen=True, slots=True)
class SharedSpare:
    where: str
    shared: tuple[str, ...]
    """All that exactly these members have in common, the nearest first: a host, and perhaps its rack."""
    primaries: tuple[str, ...]
    spares: tuple[str, ...]


def shared_spares(config: Config, service: str) -> list[SharedSpare]:
    """Return what spares share with primaries, the fewest sharers first."""
    found = []
    for where, lanes, primaries in _redundant_groups(config, service):
        carried: dict[str, list[int]] = {}
        for index, lane in enumerate(lanes):
            for name in with_dependencies(lane, config.depends_on):
                carried.setdefault(name, []).append(index)
        shared: dict[tuple[int, ...], list[str]] = {}
        for name, indices in carried.items():
            shared.setdefault(tuple(indices), []).append(name)
        for indices, names in shared.items():
            # Among peers, each of the others is a spare for the first.
            split = 1 if primaries is None else sum(index < primaries for index in indices)
            if 0 < split < len(indices):
                members = tuple("+".join(lanes[index]) for index in indices)
                found.append(SharedSpare(where, tuple(names), members[:split], members[split:]))
    return sorted(found, key=lambda each: len(each.primaries) + len(each.spares))


def _redundant_groups(config: Config, service: str) -> Iterator[tuple[str, _Lanes, int | None]]:
    """Yield each group's name, its lanes, and how many of them are primary, or None if all are peers."""
    match config.services[service]:
        case ChainService(stages=stages):
            for name, stage in stages.items():
                yield f"stage {name}", stage.of, stage.need
        case SharedBackupService(functions=functions, backups=backups):
            yield "the pool", [[name] for name in (*functions, *backups)], len(functions)
        case CnfChainService(tiers=tiers):
            for name, tier in tiers.items():
                # The containers on one runtime are a node, and share it by design.
                nodes: dict[tuple[str, ...], list[str]] = {}
                for containers in tier.containers.values():
                    for container in containers:
                        nodes.setdefault(config.depends_on[container] or (container,), []).append(container)
                yield f"tier {name}", list(nodes.values()), None
