from math import inf

from support.decoding import at, decode, outages, refusal
from support.platforms import etsi_alarm, etsi_clear


def test_a_clear_that_comes_first_closes_its_alarm_on_every_vnfc():
    batch = decode("etsi", etsi_clear(5), etsi_clear(2, "a-2"), etsi_alarm(0, vnfcInstanceIds=["fw1", "fw2"]))
    assert outages(batch) == {"fw1": [(0, 5)], "fw2": [(0, 5)]}


def test_without_vnfcs_the_managed_object_is_down():
    assert outages(decode("etsi", etsi_alarm(0, vnfcInstanceIds=[]))) == {"vnf-7": [(0, inf)]}


def test_a_configured_field_names_the_component():
    assert outages(decode("etsi", etsi_alarm(0), component="managedObjectId")) == {"vnf-7": [(0, inf)]}


def test_warnings_unwanted_causes_and_list_rebuilds_are_ignored():
    rebuilt = {"notificationType": "AlarmListRebuiltNotification"}
    batch = decode("etsi", etsi_alarm(0, "WARNING"), rebuilt)
    assert (batch.events, batch.rejects, batch.ignored) == ([], [], 2)
    assert decode("etsi", etsi_alarm(0), ignore_conditions="process*").ignored == 1


def test_the_outage_follows_an_alarm_that_is_lowered_raised_and_cleared():
    changes = [(2, "MINOR"), (4, "MAJOR"), (6, "CLEARED")]
    updates = [etsi_alarm(0, severity, alarmChangedTime=at(minute)) for minute, severity in changes]
    assert outages(decode("etsi", etsi_alarm(0), *updates)) == {"fw1": [(0, 2), (4, 6)]}


def test_a_listed_alarm_with_a_cleared_time_is_a_whole_outage():
    assert outages(decode("etsi", [etsi_alarm(0, alarmClearedTime=at(5))["alarm"]])) == {"fw1": [(0, 5)]}


def test_a_clear_without_an_alarm_id_is_rejected():
    assert "alarmId is missing" in refusal(decode("etsi", etsi_clear(5, None)))
