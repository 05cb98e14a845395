import pytest

from support.decoding import decode, outages
from support.platforms import docker

UNHEALTHY, HEALTHY = "health_status: unhealthy", "health_status: healthy"


@pytest.mark.parametrize(
    "actions",
    [("die", HEALTHY, "start"), (UNHEALTHY, "exec_start: sh", HEALTHY), (UNHEALTHY, "die", "start")],
)
def test_a_container_is_down_until_the_event_that_matches_its_failure(actions):
    batch = decode("docker", *(docker(minute, action) for minute, action in enumerate(actions)))
    assert outages(batch) == {"fw1": [(0, 2)]}


def test_signals_execs_and_other_objects_are_not_deaths():
    batch = decode("docker", docker(0, "kill"), docker(0, "exec_die"), docker(0, "die", kind="plugin"))
    assert (batch.events, batch.rejects, batch.ignored) == ([], [], 3)


def test_a_pause_counts_where_it_is_configured():
    values = {"pause": "failure", "unpause": "repair"}
    assert outages(decode("docker", docker(0, "pause"), docker(1, "unpause"), values=values)) == {
        "fw1": [(0, 1)]
    }


def test_a_restart_within_one_second_keeps_its_order():
    start = docker(0, "start")
    start["timeNano"] += 750_000_000
    assert outages(decode("docker", start, docker(0, "die"))) == {"fw1": [(0, 0.75 / 60)]}
