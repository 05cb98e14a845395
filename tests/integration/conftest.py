from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("support.kafka_site")

from support.broker import Broker  # noqa: E402
from support.kafka_reading import Reading, connection  # noqa: E402
from support.kafka_site import Site  # noqa: E402


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("broker"))
    try:
        broker.start()
        yield broker
    finally:
        broker.stop(kill=True)


@pytest.fixture
def site(broker, tmp_path):
    with Site(broker, tmp_path) as site:
        yield site


@pytest.fixture
def read(broker):
    """Return a function that starts a source on some topics."""
    with ExitStack() as running:

        def start(*topics, positions=(), **settings):
            reading = Reading(connection(broker, *topics, **settings), positions)
            running.callback(reading.stop)
            return reading

        yield start
