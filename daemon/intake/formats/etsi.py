"""Alarms and their notifications in ETSI GS NFV-SOL 002 and 003."""

from collections.abc import Sequence

from ..events import ALARM_PREFIX, Event, Failure, Repair
from .fields import Record, as_list, as_name, as_record, text_at
from .limits import MalformedError
from .platform import PlatformDecoder


class EtsiDecoder(PlatformDecoder):
    default_component = ("managedObjectId",)

    def events(self, record: Record) -> Sequence[Event]:
        match text_at(record, "notificationType"):
            case "AlarmNotification":
                return self._alarm(as_record(record.get("alarm"), "alarm"))
            case "AlarmClearedNotification":
                # It names no component, and may come first: the engine pairs the two by the alarm's id.
                fault = ALARM_PREFIX + as_name(record.get("alarmId"), "alarmId")
                return (Repair(self.time(record, "alarmClearedTime", "timeStamp"), "", fault),)
            case "" if "perceivedSeverity" in record:  # as GET /alarms lists them
                return self._alarm(record)
            case "":
                raise MalformedError("notificationType is missing")
        return ()

    def _alarm(self, alarm: Record) -> Sequence[Event]:
        fault = ALARM_PREFIX + as_name(alarm.get("id"), "the alarm's id")
        severity = self.alarm_severity(alarm, "perceivedSeverity")
        names = (text_at(alarm, field) for field in ("probableCause", "faultType", "eventType"))
        if not (self.selects(alarm) and self.wants_condition(names)):
            return ()
        if severity == "cleared":
            return (Repair(self.time(alarm, "alarmClearedTime", "alarmChangedTime", "eventTime"), "", fault),)
        if not self.is_outage_severity(severity):
            # An alarm that was lowered to this severity is an outage no longer.
            changed = alarm.get("alarmChangedTime")
            return (Repair(self.time(alarm, "alarmChangedTime"), "", fault),) if changed else ()
        times = [self.time(alarm, "eventTime", "alarmRaisedTime")]
        # One that was lowered and raised again may still carry its first eventTime.
        if alarm.get("alarmChangedTime") and not alarm.get("alarmClearedTime"):
            times.append(max(times[0], self.time(alarm, "alarmChangedTime")))
        components = self._components(alarm)
        events: list[Event] = [Failure(time, name, fault) for time in sorted({*times}) for name in components]
        if alarm.get("alarmClearedTime"):
            events.append(Repair(self.time(alarm, "alarmClearedTime"), "", fault))
        return events

    def _components(self, alarm: Record) -> list[str]:
        if self.settings.component or not (instances := alarm.get("vnfcInstanceIds")):
            return [self.component(alarm)]
        return [
            as_name(name, "an entry of vnfcInstanceIds") for name in as_list(instances, "vnfcInstanceIds")
        ]
