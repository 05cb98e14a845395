from math import inf

import pytest
from msgspec.structs import replace

from support.decoding import at, decode, outages
from support.platforms import kubernetes

POD = "fw-5d8f7c9b6-x2x4q"
INIT = "spec.initContainers{setup}"


def test_a_node_is_down_from_not_ready_to_ready_and_its_pods_are_left_alone():
    batch = decode(
        "kubernetes",
        kubernetes(0, "NodeNotReady", "Node", "n1", None),
        kubernetes(0, "NodeNotReady", path=None),
        kubernetes(5, "NodeReady", "Node", "n1", None),
    )
    assert (outages(batch), batch.ignored) == ({"n1": [(0, 5)]}, 1)


@pytest.mark.parametrize("path", [INIT, "spec.containers{sidecar}", "spec.ephemeralContainers{debug}"])
def test_the_start_of_another_container_does_not_end_a_crash_loop(path):
    events = kubernetes(0, "BackOff"), kubernetes(2, "Started", path=path), kubernetes(5, "Started")
    assert outages(decode("kubernetes", *events)) == {POD: [(0, 5)]}


def test_a_pod_stuck_in_init_is_down_until_a_main_container_starts():
    events = (
        kubernetes(0, "BackOff", path=INIT),
        kubernetes(2, "Started", path=INIT),
        kubernetes(5, "Started"),
    )
    assert outages(decode("kubernetes", *events)) == {POD: [(0, 5)]}


def test_the_killing_of_a_rollout_is_no_outage_unless_configured():
    assert decode("kubernetes", kubernetes(0, "Killing")).ignored == 1
    batch = decode("kubernetes", kubernetes(0, "Killing"), values={"killing": "failure"})
    assert outages(batch) == {POD: [(0, inf)]}


def test_a_new_pod_under_the_same_component_ends_the_outage_of_the_old_one():
    batch = decode("kubernetes", kubernetes(0, "BackOff"), kubernetes(5, "Started", name="fw-77c4d-b8k2m"))
    batch.events = [replace(event, component="fw") for event in batch.events]
    assert outages(batch) == {"fw": [(0, 5)]}


@pytest.mark.parametrize(
    "times",
    [
        {"lastTimestamp": at(3), "firstTimestamp": at(0), "eventTime": None},
        {"lastTimestamp": None, "eventTime": "2026-03-01T10:03:00.000000Z"},
        {"eventTime": at(0), "series": {"count": 4, "lastObservedTime": at(3)}},
        {"eventTime": None, "deprecatedLastTimestamp": at(3)},
    ],
)
@pytest.mark.parametrize("subject", ["involvedObject", "regarding"])
def test_both_apis_give_the_time_of_the_latest_occurrence(times, subject):
    event = {"reason": "BackOff", subject: kubernetes(0, "")["involvedObject"]} | times
    assert outages(decode("kubernetes", event)) == {POD: [(3, inf)]}


def test_lists_watches_and_routers_are_unwrapped():
    event = kubernetes(0, "BackOff")
    bookmark = {"type": "BOOKMARK", "object": {"kind": "Event", "metadata": {"resourceVersion": "9"}}}
    wrapped = {"items": [event]}, {"type": "ADDED", "object": event}, {"verb": "ADDED", "event": event}
    batch = decode("kubernetes", *wrapped, bookmark)
    assert (batch.events, batch.ignored) == (decode("kubernetes", event).events * 3, 1)


def test_a_template_puts_the_namespace_in_the_name():
    template = "{involvedObject.namespace}/{involvedObject.name}"
    assert list(outages(decode("kubernetes", kubernetes(0, "BackOff"), component=template))) == [
        f"core/{POD}"
    ]
