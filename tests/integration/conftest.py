import pytest

pytest.register_assert_rewrite("support.kafka_site")

from support.broker import Broker  # noqa: E402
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
