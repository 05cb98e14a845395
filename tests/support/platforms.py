"""Messages as each platform sends them, at some minute after ten o'clock."""

import json

from .decoding import TEN, at


def ves(minute, severity, *, domain="fault", since=None, per_second=10**6, **fields):
    header = {
        "domain": domain,
        "eventId": f"fault{minute:06}",
        "sourceName": "fw1",
        "startEpochMicrosec": int(TEN + 60 * (minute if since is None else since)) * per_second,
        "lastEpochMicrosec": int(TEN + 60 * minute) * per_second,
    }
    fault = {"eventSeverity": severity, "alarmCondition": "linkDown", "specificProblem": "No carrier"}
    return {"event": {"commonEventHeader": header, "faultFields": fault | fields}}


def etsi_alarm(minute, severity="CRITICAL", **fields):
    alarm = {
        "id": "a-1",
        "managedObjectId": "vnf-7",
        "vnfcInstanceIds": ["fw1"],
        "perceivedSeverity": severity,
        "probableCause": "Process terminated",
        "eventTime": at(minute),
        "alarmRaisedTime": at(minute + 1),
    }
    return {"notificationType": "AlarmNotification", "timeStamp": at(59), "alarm": alarm | fields}


def etsi_clear(minute, alarm_id="a-1"):
    return {
        "notificationType": "AlarmClearedNotification",
        "timeStamp": at(59),
        "alarmId": alarm_id,
        "alarmClearedTime": at(minute),
    }


def alert(status, start, ends_at="0001-01-01T00:00:00Z", **labels):
    labels = {"alertname": "InstanceDown", "instance": "fw1", "severity": "critical"} | labels
    return {"status": status, "labels": labels, "startsAt": at(start), "endsAt": ends_at}


def webhook(*alerts):
    return {"version": "4", "status": "firing", "alerts": list(alerts)}


def kubernetes(minute, reason, kind="Pod", name="fw-5d8f7c9b6-x2x4q", path="spec.containers{app}"):
    subject = {"kind": kind, "name": name, "namespace": "core"} | ({"fieldPath": path} if path else {})
    return {"kind": "Event", "involvedObject": subject, "reason": reason, "lastTimestamp": at(minute)}


def docker(minute, action, kind="container"):
    seconds = int(TEN + 60 * minute)
    actor = {"ID": "9f2c", "Attributes": {"name": "fw1"}}
    return {"Type": kind, "Action": action, "Actor": actor, "time": seconds, "timeNano": seconds * 10**9}


def nova(minute, event_type, **data):
    data = {"display_name": "fw1", "uuid": "0b5e", "updated_at": at(59)} | data
    stamp = f"2026-03-01 10:{minute:02}:00.000000"
    return {"event_type": event_type, "timestamp": stamp, "payload": {"nova_object.data": data}}


def oslo(notification):
    return {"oslo.version": "2.0", "oslo.message": json.dumps(notification)}
