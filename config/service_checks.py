"""Checks of each service against the components."""

from itertools import pairwise

from .checker import Checker
from .document import KeyPath
from .links import Links
from .problems import listed, quoted, suggest
from .schema import ChainService, CnfChainService, PathService, SharedBackupService
from .services import Alerts, Sla

_PLATFORM_ALERTS = ("AvaildFeedSilent", "AvaildFaultStale")
_SHORTEST_WINDOW = 3600.0


def check_services(checker: Checker) -> None:
    _check_thresholds(checker, ("alerts",), checker.config.alerts)
    for name, service in checker.config.services.items():
        path = ("services", name, "alerts")
        _check_thresholds(checker, path, service.alerts)
        for alert in service.alerts.keys() & _PLATFORM_ALERTS:
            checker.fail((*path, alert), "this alert is about the whole platform", "set it at the top level")
        if service.sla:
            _check_window(checker, name, service.sla)
        match service:
            case ChainService():
                _check_chain(checker, name, service)
            case CnfChainService():
                _check_cnf_chain(checker, name, service)
            case SharedBackupService():
                _check_shared_backup(checker, name, service)
            case PathService():
                _check_path(checker, name, service, checker.config.links)


def _check_thresholds(checker: Checker, path: KeyPath, alerts: Alerts) -> None:
    settings = alerts.get("AvaildBreachLikely")
    if settings and settings.threshold and settings.threshold >= 1:
        message = f"a probability is never above {settings.threshold:g}"
        checker.fail((*path, "AvaildBreachLikely", "threshold"), message, "write one such as 50% or 0.5")


def _check_window(checker: Checker, name: str, sla: Sla) -> None:
    if not isinstance(sla.window, str) and sla.window < _SHORTEST_WINDOW:
        checker.fail(
            ("services", name, "sla", "window"),
            "the window is shorter than an hour (m means minutes)",
            "write month for a calendar month, 30d for a rolling one, or a length of at least 1h",
        )


def _check_chain(checker: Checker, name: str, service: ChainService) -> None:
    for stage_name, stage in service.stages.items():
        path = ("services", name, "stages", stage_name)
        seen: set[frozenset[str]] = set()
        for index, lane in enumerate(stage.of):
            checker.components((*path, "of", index), lane)
            if frozenset(lane) in seen:
                checker.fail(
                    (*path, "of", index), f"the lane {quoted(', '.join(lane))} is listed twice", "remove one"
                )
            seen.add(frozenset(lane))
        if stage.need > len(stage.of):
            checker.fail(
                (*path, "need"),
                f"the stage needs {stage.need} lanes but has {len(stage.of)}",
                f"lower 'need' to {len(stage.of)} or less, or add lanes to 'of'",
            )


def _check_cnf_chain(checker: Checker, name: str, service: CnfChainService) -> None:
    home = ("services", name, "tenants")
    for tier_name, tier in service.tiers.items():
        path = ("services", name, "tiers", tier_name, "containers")
        owners: dict[str, str] = {}
        named_well = checker.intact(*path)
        for tenant, containers in tier.containers.items():
            named_well &= checker.known((*path, tenant), "tenant", tenant, service.tenants, home)
            checker.components((*path, tenant), containers)
            for index, container in enumerate(containers):
                if (owner := owners.setdefault(container, tenant)) != tenant:
                    checker.fail(
                        (*path, tenant, index),
                        f"{quoted(container)} already serves the tenant {quoted(owner)}",
                        "give each container to one tenant",
                    )
        for tenant in service.tenants:
            if named_well and tenant not in tier.containers:
                checker.fail(path, f"the tenant {quoted(tenant)} has no containers here", "list at least one")


def _check_shared_backup(checker: Checker, name: str, service: SharedBackupService) -> None:
    path = ("services", name)
    checker.components((*path, "functions"), service.functions)
    checker.components((*path, "backups"), service.backups)
    functions = set(service.functions)
    for index, backup in enumerate(service.backups):
        if backup in functions:
            checker.fail(
                (*path, "backups", index),
                f"{quoted(backup)} is also a function",
                "keep it in one of the lists",
            )
    if service.backup_capacity > 1 and len(service.backups) > 1:
        checker.fail(
            (*path, "backup_capacity"),
            f"a capacity above 1 needs a single backup, not {len(service.backups)}",
            "set it to 1, or make one service for each backup",
        )


def _check_path(checker: Checker, name: str, service: PathService, links: Links) -> None:
    path = ("services", name)
    named = [((*path, "source"), service.source), ((*path, "destination"), service.destination)]
    named += [((*path, "route", index), hop) for index, hop in enumerate(service.route or ())]
    unknown = [member for place, member in named if not checker.component(place, member)]
    if not checker.network_is_sound:
        return
    for index, function in enumerate(service.through):
        if function not in links.providers:
            remedy = suggest(function, links.providers, "name it under some component's 'provides'")
            checker.fail((*path, "through", index), f"no component provides {quoted(function)}", remedy)
            unknown.append(function)
    if unknown:
        return
    for place, member in named[:2]:
        if checker.config.components[member].connects:
            checker.fail(place, f"{quoted(member)} is a link", "name one of its ends")
        elif len(hosts := links.hosts.get(member, ())) > 1:
            message = f"{quoted(member)} has no link, and runs on several nodes: {listed(hosts, ', ')}"
            checker.fail(place, message, "name one of them, or give it a link")
            return
    if service.route:
        _check_route(checker, (*path, "route"), service, service.route, links)
    else:
        _check_reach(checker, path, service, links)


def _check_reach(checker: Checker, path: KeyPath, service: PathService, links: Links) -> None:
    island, source = links.island(service.source), quoted(service.source)
    remedy = "add a link, as in {connects: [one, other]}"
    if service.destination not in island:
        checker.fail(
            (*path, "destination"), f"no links lead from {source} to {quoted(service.destination)}", remedy
        )
    for index, function in enumerate(service.through):
        if island.isdisjoint(links.providers[function]):
            message = f"no links lead from {source} to a provider of {quoted(function)}"
            checker.fail((*path, "through", index), message, f"{remedy}, or name its host in 'depends_on'")


def _check_route(
    checker: Checker, path: KeyPath, service: PathService, route: tuple[str, ...], links: Links
) -> None:
    if route[0] != service.source:
        checker.fail(path, f"the route starts at {quoted(route[0])}", f"start at {quoted(service.source)}")
    if route[-1] != service.destination:
        checker.fail(path, f"the route ends at {quoted(route[-1])}", f"end at {quoted(service.destination)}")
    steps = links.returning_to_hosts(route)
    for (_, one), (index, other) in pairwise(steps):
        if other in links.hosts and one not in links.hosts[other]:
            host = quoted(links.entry(other))
            message = f"{quoted(other)} runs on {host}, and cannot be reached from {quoted(one)}"
            checker.fail((*path, index), message, f"list {host} before it")
            return
        if other not in links.neighbours(one) and links.hosts.keys().isdisjoint((one, other)):
            checker.fail(
                (*path, index),
                f"no link joins {quoted(one)} and {quoted(other)}",
                "list every node on the way, or add the link",
            )
    for (_, before), (index, hop), (_, after) in zip(steps, steps[1:], steps[2:], strict=False):
        if before == after and checker.config.components[hop].connects:
            checker.fail(
                (*path, index), f"the route turns back within the link {quoted(hop)}", "name its far end next"
            )
    _, served = links.walk(route, service.through)
    if served < len(service.through):
        function = service.through[served]
        provider = links.providers[function][0]
        where = f" on {quoted(links.entry(provider))}" if provider in links.hosts else ""
        after = f" after {quoted(service.through[served - 1])}" if served else ""
        checker.fail(
            path,
            f"the route passes no provider of {quoted(function)}{after}",
            f"lead it through one, such as {quoted(provider)}{where}",
        )
