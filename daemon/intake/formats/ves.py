"""VES 5.x and 7.x events, as ONAP and O-RAN send them."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..events import Event, Heartbeat
from .fields import Record, as_list, as_record, fault_name, lookup, text_at, unwrap
from .limits import MalformedError
from .platform import PlatformDecoder

# The unit is told by size, since some senders put milliseconds here.
_LAST = "commonEventHeader.lastEpochMicrosec"
_START = "commonEventHeader.startEpochMicrosec"
_STANDARD = "stndDefinedFields.data"
_STANDARD_NOTIFICATIONS = ("notifyNewAlarm", "notifyChangedAlarm", "notifyChangedAlarmGeneral")


class VesDecoder(PlatformDecoder):
    default_component = ("commonEventHeader.sourceName",)

    def records(self, message: Record) -> Iterable[Any]:
        if "eventList" in message:
            return as_list(message["eventList"], "eventList")
        return (unwrap(message, "event"),)

    def events(self, record: Record) -> Sequence[Event]:
        header = as_record(record.get("commonEventHeader"), "commonEventHeader")
        domain = text_at(header, "domain").lower()
        if not domain:
            raise MalformedError("commonEventHeader.domain is missing")
        notification = text_at(record, f"{_STANDARD}.notificationType") if domain == "stnddefined" else ""
        if not self.selects(record):
            return ()
        if domain == "heartbeat" or notification == "notifyHeartbeat":
            return (Heartbeat(self.time(record, _LAST, _START)),)
        if domain == "fault":
            return self._fault(record)
        if notification == "notifyClearedAlarm" or notification in _STANDARD_NOTIFICATIONS:
            return self._standard_alarm(record, notification)
        return ()

    def _fault(self, record: Record) -> Sequence[Event]:
        fields = as_record(record.get("faultFields"), "faultFields")
        severity = self.alarm_severity(fields, "eventSeverity")
        problem, condition = text_at(fields, "specificProblem"), text_at(fields, "alarmCondition")
        # ONAP's agent clears with a new eventId and alarmCondition, and O-RAN leaves specificProblem empty.
        fault = problem or condition or "fault"
        if interface := text_at(fields, "alarmInterfaceA"):
            fault += f" on {interface}"
        changed = lookup(record, _START) not in (None, lookup(record, _LAST))
        return self._alarm(record, severity, fault, (problem, condition), changed)

    def _standard_alarm(self, record: Record, notification: str) -> Sequence[Event]:
        """Read an alarm of 3GPP TS 28.532, which VES 7.2 carries in the stndDefined domain."""
        data = lookup(record, _STANDARD)
        if not (alarm_id := text_at(data, "alarmId")):
            raise MalformedError(f"{_STANDARD}.alarmId is missing")
        if notification == "notifyChangedAlarmGeneral" and "perceivedSeverity" not in data:
            return ()
        cleared = notification == "notifyClearedAlarm"
        severity = "cleared" if cleared else self.alarm_severity(data, "perceivedSeverity")
        names = (text_at(data, "specificProblem"), text_at(data, "probableCause"))
        return self._alarm(record, severity, f"alarm {alarm_id}", names, notification != "notifyNewAlarm")

    def _alarm(
        self, record: Record, severity: str, fault: str, names: Sequence[str], changed: bool
    ) -> Sequence[Event]:
        outage, wanted = self.is_outage_severity(severity), self.wants_condition(names)
        if outage and wanted:
            meaning = "failure"
        # A clear may go by another name than its alarm, so the conditions do not apply to it.
        elif severity in ("normal", "cleared") or (changed and wanted):
            meaning = "repair"
        else:
            return ()
        if self.settings.fault:
            fault = text_at(record, *self.settings.fault) or fault
        return self.transitions(meaning, self.time(record, _LAST, _START), record, fault_name(fault))
