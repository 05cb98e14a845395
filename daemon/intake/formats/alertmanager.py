"""The webhook of Prometheus Alertmanager."""

from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from ..events import Event, Failure, Repair
from .fields import Record, as_list, as_record, fault_name, short_digest, text_at
from .limits import MalformedError, OversizedError, quoted
from .platform import PlatformDecoder

_OWN_PREFIX = "Availd"
_MILD = ("warning", "warn", "minor", "low", "info", "information", "informational", "notice", "debug", "none")


class AlertmanagerDecoder(PlatformDecoder):
    default_component = ("labels.instance",)

    def records(self, message: Record) -> Iterator[Any]:
        status = text_at(message, "status")[:16]
        for alert in as_list(message.get("alerts"), "alerts"):
            # Early versions gave a status to the group only.
            yield {"status": status} | alert if isinstance(alert, dict) else alert
        if lost := message.get("truncatedAlerts"):
            raise OversizedError(
                f"Alertmanager left out {quoted(lost)} alerts; set the webhook's max_alerts to 0"
            )

    def events(self, record: Record) -> Sequence[Event]:
        labels = as_record(record.get("labels"), "labels")
        name = text_at(labels, "alertname")
        severity = text_at(labels, "severity").lower()
        severe = severity in self.severities if self.severities else severity not in _MILD
        if name.startswith(_OWN_PREFIX) or not (
            severe and self.selects(record) and self.wants_condition([name])
        ):
            return ()
        status = text_at(record, "status").lower()
        if status not in ("firing", "resolved"):
            raise MalformedError(
                f"status is {quoted(status) if status else 'missing'}; expected firing or resolved"
            )
        # An alert is its labels. The fingerprint says the same, but may be missing from either message.
        identity = short_digest(msgspec.json.encode(labels, order="sorted").decode())
        fault = fault_name(f"{name or 'alert'} {identity}")
        failure = Failure(self.time(record, "startsAt"), self.component(record), fault)
        if status == "firing":
            return (failure,)  # Its endsAt is year 1, or only a promise to repeat.
        if text_at(record, "endsAt")[:5] in ("", "0001-"):
            raise MalformedError("the alert is resolved, but its endsAt does not say when; close it by hand")
        end = self.time(record, "endsAt")
        if end < failure.time:
            raise MalformedError("endsAt is before startsAt")
        # The failure is a repeat, unless the firing notification was lost.
        return (failure, Repair(end, failure.component, fault))
