"""Why a service is down or degraded now."""

from ..engine import status
from ..engine.knowledge import Knowledge
from ..engine.status import Cause as RootCause
from .scenario import binding_of


def root_causes(knowledge: Knowledge, service: str) -> list[RootCause]:
    """Return the service's components that are down while all that they depend on is up, newest first."""
    members = knowledge.history.open_faults.keys() & binding_of(knowledge, service).components
    if not members:
        return []
    causes = status.root_causes(knowledge.platform, knowledge.history, knowledge.now)
    found = (causes[name] for name in members if name in causes)
    return sorted(found, key=lambda cause: (-cause.since, cause.component))
