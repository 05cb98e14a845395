"""What judges a service's past, as canonical JSON.

The state stores these strings, so every later version must load them. Each key is therefore named here, and
none follows from the schema's fields or defaults.
"""

import json
from collections.abc import Iterable
from typing import Any

from .schema import (
    ChainService,
    CnfChainService,
    Component,
    Config,
    PathService,
    Service,
    SharedBackupService,
)

_PLACEHOLDER_BELIEF = {"mtbf": 365 * 86400.0, "mttr": 3600.0}


def dump_topology(config: Config) -> str:
    """Return the same text for the same topology, whatever the beliefs, SLAs, prices and order of keys."""
    components = {name: _component(entry, in_network=True) for name, entry in config.components.items()}
    return _dump(components, config.services)


def excerpt(config: Config, service_name: str) -> str:
    """Return the topology of one service. Equal excerpts judge the service alike."""
    service = config.services[service_name]
    is_path = isinstance(service, PathService)
    if isinstance(service, PathService) and service.route:
        # The guests that a route implies are settled here, where all the candidates are known.
        walk, _ = config.links.walk(service.route, service.through)
        service = service.model_copy(update={"route": tuple(walk)})
    names = _with_dependencies(config, _members(config, service))
    components = {name: _component(config.components[name], in_network=is_path) for name in names}
    return _dump(components, {service_name: service})


def load_topology(text: str) -> Config:
    """Return a configuration that bindings can bind. Its beliefs are placeholders."""
    stored = json.loads(text)
    stored["components"] = {name: entry | _PLACEHOLDER_BELIEF for name, entry in stored["components"].items()}
    return Config.model_validate(stored)


def _dump(components: dict[str, Any], services: dict[str, Service]) -> str:
    described = {name: _service(service) for name, service in services.items()}
    topology = {"version": 1, "components": components, "services": described}
    return json.dumps(topology, sort_keys=True, separators=(",", ":"))


def _component(component: Component, in_network: bool) -> dict[str, list[str]]:
    described = {}
    if component.depends_on:
        described["depends_on"] = sorted(component.depends_on)
    if in_network and component.provides:
        described["provides"] = sorted(component.provides)
    if in_network and component.connects:
        described["connects"] = sorted(component.connects)
    return described


def _service(service: Service) -> dict[str, Any]:
    match service:
        case ChainService():
            stages = {
                name: _pick(stage, "of", "need", "protection") for name, stage in service.stages.items()
            }
            return {"model": service.model, "stages": stages}
        case CnfChainService():
            keys = ("service_time", "service_time_cv", "slots_per_container", "containers", "sample_rate")
            return _pick(service, "model", "delay_formula") | {
                "tenants": {
                    name: _pick(it, "arrival_rate", "max_delay") for name, it in service.tenants.items()
                },
                "tiers": {name: _pick(tier, *keys) for name, tier in service.tiers.items()},
            }
        case SharedBackupService():
            return _pick(service, "model", "functions", "backups", "recovery_time", "backup_capacity")
        case PathService():
            return _pick(service, "model", "source", "destination", "through", "route")


def _pick(section: object, *keys: str) -> dict[str, Any]:
    return {key: getattr(section, key) for key in keys}


def _members(config: Config, service: Service) -> Iterable[str]:
    match service:
        case ChainService():
            return (name for stage in service.stages.values() for lane in stage.of for name in lane)
        case CnfChainService():
            pools = (pool for tier in service.tiers.values() for pool in tier.containers.values())
            return (name for pool in pools for name in pool)
        case SharedBackupService():
            return (*service.functions, *service.backups)
        case PathService():
            network = _network(config, service)
            return network | _keeping_hosts_linked(config, network)


def _network(config: Config, service: PathService) -> set[str]:
    """Return the route and the links between its nodes, or without a route all that the source reaches."""
    if service.route is None:
        return config.links.island(service.source)
    route = set(service.route)
    beside = {name for hop in route for name in config.links.neighbours(hop)}
    return route | {
        name for name in beside if (ends := config.components[name].connects) and route.issuperset(ends)
    }


def _keeping_hosts_linked(config: Config, network: set[str]) -> set[str]:
    """Return a link, with its ends, for each host that `network` leaves without one and so no node."""
    links, added = config.links, set[str]()
    for host in {host for name in network for host in links.hosts.get(name, ())}:
        own = {name for name in links.neighbours(host) if config.components[name].connects}
        if own.isdisjoint(network):
            added |= {min(own), *links.neighbours(min(own))}
    return added


def _with_dependencies(config: Config, names: Iterable[str]) -> set[str]:
    found = set(names)
    waiting = list(found)
    while waiting:
        for dependency in config.depends_on[waiting.pop()]:
            if dependency not in found:
                found.add(dependency)
                waiting.append(dependency)
    return found
