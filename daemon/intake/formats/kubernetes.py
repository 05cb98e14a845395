"""Kubernetes Events, of core/v1 and of events.k8s.io."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from ....config.formats import Meaning
from ..events import Event
from .fields import Record, as_list, as_record, fault_name, text_at, unwrap
from .platform import PlatformDecoder

_TIMES = (
    "lastTimestamp",
    "series.lastObservedTime",
    "deprecatedLastTimestamp",
    "eventTime",
    "firstTimestamp",
)
_NOT_STARTED = "pod not started"


class KubernetesDecoder(PlatformDecoder):
    default_component = ("involvedObject.name",)
    default_values: ClassVar[Mapping[str, Meaning]] = {
        "NodeNotReady": "failure",
        "NodeReady": "repair",
        "BackOff": "failure",
        "Started": "repair",
    }

    def records(self, message: Record) -> Iterable[Any]:
        if "items" in message:
            return () if message["items"] is None else as_list(message["items"], "items")
        # A watch wraps each event in `object`, and eventrouter in `event`.
        return (unwrap(message, "object", "event"),)

    def events(self, record: Record) -> Sequence[Event]:
        if "regarding" in record:
            record = {"involvedObject": record["regarding"]} | record
        if "involvedObject" not in record and record.get("kind") in ("Event", "Status"):
            return ()  # the bookmarks and errors of a watch
        subject = as_record(record.get("involvedObject"), "involvedObject")
        reason = text_at(record, "reason")
        meaning = self.meaning(reason)
        if meaning == "ignore" or not self.selects(record):
            return ()
        faults = _faults(meaning, reason, subject)
        return self.transitions(meaning, self.time(record, *_TIMES), record, *faults) if faults else ()


def _faults(meaning: Meaning, reason: str, subject: Record) -> Sequence[str]:
    """Name what an event opens or closes. No name holds the pod's, so its replacement can end the outage."""
    kind = text_at(subject, "kind").lower()
    if kind == "node":
        return ("node not ready",)
    if reason.startswith("Node"):
        return ()  # Each pod of a node is told that it is lost, but never that it is back.
    if kind != "pod":
        return (fault_name(f"{kind or 'object'} down"),)
    group, _, container = text_at(subject, "fieldPath").removesuffix("}").partition("{")
    if group == "spec.containers":
        return (fault_name(f"container {container}"), _NOT_STARTED)
    if group == "spec.ephemeralContainers" or (group and meaning == "repair"):
        return ()  # Only the start of a main container shows that the init containers are done.
    return (_NOT_STARTED if meaning == "failure" else "",)
