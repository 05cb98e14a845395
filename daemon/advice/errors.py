"""What a question that cannot be answered raises."""

from ...config.problems import quoted, suggest
from ..engine.knowledge import Knowledge
from ..services.binding import Binding


class BadQuestionError(ValueError):
    """The message names the cause and a remedy."""


def binding_of(knowledge: Knowledge, service: str) -> Binding:
    """Return the binding of a service that a user named."""
    services = knowledge.config.services
    if service not in services:
        remedy = suggest(service, services, "name one of those under `services`")
        raise BadQuestionError(f"unknown service {quoted(service)}; {remedy}")
    if service not in knowledge.platform.bindings:
        raise BadQuestionError(f"service {quoted(service)} is on another shard; ask that daemon")
    return knowledge.platform.bindings[service]
