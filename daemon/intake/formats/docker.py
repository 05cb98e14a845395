"""The events of the Docker Engine API, as `docker events --format json` prints them."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from ....config.formats import Meaning
from ..events import Event
from .fields import Record, text_at
from .limits import MalformedError
from .platform import PlatformDecoder
from .times import from_epoch


class DockerDecoder(PlatformDecoder):
    default_component = ("Actor.Attributes.name", "Actor.ID", "id")
    default_values: ClassVar[Mapping[str, Meaning]] = {
        "die": "failure",
        "start": "repair",
        "unhealthy": "failure",
        "healthy": "repair",
    }

    def events(self, record: Record) -> Sequence[Event]:
        if not (action := text_at(record, "Action", "status")):
            raise MalformedError("Action is missing")
        is_health = action.startswith("health_status:")
        meaning = self.meaning(action.removeprefix("health_status:").strip())
        if (
            meaning == "ignore"
            or text_at(record, "Type") not in ("container", "")
            or not self.selects(record)
        ):
            return ()
        nanoseconds = record.get("timeNano")
        if type(nanoseconds) is int:
            time = from_epoch(nanoseconds, per_second=10**9)
        else:
            time = self.time(record, "timeNano", "time")
        # A start resets the health, and the new container may have no check that would ever say so.
        faults = ("unhealthy",) if is_health else ("stopped", "unhealthy")
        return self.transitions(meaning, time, record, *faults)
