"""Notifications of OpenStack Nova, versioned or not, with or without the envelope of oslo.messaging."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from typing import Any, ClassVar

from ....config.formats import FormatSettings, Meaning
from ..events import Event, Failure, Repair
from .fields import Record, as_name, as_record, lookup, text_at
from .limits import MalformedError
from .platform import PlatformDecoder
from .times import TimeReader

_DOWN = ("power_off.end", "shutdown.end", "pause.end", "suspend.end", "shelve.end")
_UP = ("power_on.end", "create.end", "unpause.end", "resume.end", "unshelve.end", "reboot.end", "rebuild.end")


class NovaDecoder(PlatformDecoder):
    default_component = ("payload.display_name", "payload.uuid", "payload.instance_id")
    default_values: ClassVar[Mapping[str, Meaning]] = {
        **{f"instance.{action}": "failure" for action in _DOWN},
        **{f"instance.{action}": "repair" for action in _UP},
    }

    def __init__(self, times: TimeReader, settings: FormatSettings) -> None:
        super().__init__(replace(times, zone=UTC), settings)

    def records(self, message: Record) -> Iterable[Any]:
        body = message.get("oslo.message", message)
        return (self.parse(body.encode()) if isinstance(body, str) else body,)

    def events(self, record: Record) -> Sequence[Event]:
        if not (event_type := text_at(record, "event_type").removeprefix("compute.")):
            raise MalformedError("event_type is missing")
        meaning = self.meaning(event_type)
        if meaning == "ignore" and event_type != "service.update":
            return ()
        payload = as_record(record.get("payload"), "payload")
        data = as_record(payload.get("nova_object.data", payload), "nova_object.data")
        # So that one path finds a field of either kind of notification.
        record = record | {"payload": payload | data}
        if not self.selects(record):
            return ()
        if event_type == "service.update":
            return self._fenced_host(record)
        # A stopped instance that is rebuilt stays stopped.
        if meaning == "repair" and data.get("state") == "stopped" and event_type == "instance.rebuild.end":
            return ()
        return self.transitions(meaning, self._time(record), record, "not running")

    def _fenced_host(self, record: Record) -> Sequence[Event]:
        """A host that crashes says nothing, but whoever fences it marks its service as forced down."""
        forced_down = lookup(record, "payload.forced_down")
        if lookup(record, "payload.binary") != "nova-compute" or not isinstance(forced_down, bool):
            return ()
        host = as_name(lookup(record, "payload.host"), "the service's host")
        return ((Failure if forced_down else Repair)(self._time(record), host, "forced down"),)

    def _time(self, record: Record) -> float:
        if "timestamp" not in record:
            raise MalformedError("timestamp is missing; send the whole notification, with its envelope")
        return self.time(record, "timestamp")
