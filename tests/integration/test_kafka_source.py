"""The source and the publisher against a real broker, with a store that only remembers."""

import gc
import json
import logging
import os
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from kafka import TopicPartition

from availd.config.schema import Config, Kafka
from availd.daemon.intake.events import Failure, Gap, Heartbeat, Repair, Requests
from availd.daemon.intake.kafka.publisher import Publisher
from availd.daemon.intake.kafka.source import KafkaSource
from support.broker import PASSWORD, USERNAME, Broker
from support.certificates import Authority
from support.tools import eventually, free_port

EPOCH = 1_700_000_000


def beats(numbers):
    return [{"time": EPOCH + number, "event": "heartbeat"} for number in numbers]


class Reading:
    """A running source, and what it has stored."""

    def __init__(self, kafka, positions):
        self.batches, self.positions = [], {(at.topic, at.partition): at for at in positions}
        self.source = KafkaSource(Config(version=1, kafka=kafka), positions)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self.source.run, args=(self._submit, self._stop))
        self._thread.start()

    def _submit(self, batch):
        self.batches.append(batch)
        self.positions |= {(at.topic, at.partition): at for at in batch.positions}
        receipt = Future()
        receipt.set_result(None)
        return receipt

    def events(self, kind):
        return [event for batch in self.batches for event in batch.events if isinstance(event, kind)]

    def numbers(self):
        return sorted(int(event.time - EPOCH) for event in self.events(Heartbeat))

    def rejects(self):
        return [reject for batch in self.batches for reject in batch.rejects]

    def caught_up(self):
        eventually(lambda: self.source.status.caught_up, "the source to catch up")
        return self

    def await_numbers(self, numbers):
        eventually(lambda: len(self.numbers()) >= len(numbers), f"{len(numbers)} heartbeats")
        assert self.numbers() == list(numbers)

    def await_problem(self, words):
        eventually(lambda: words in self.source.status.problem, f"a problem with {words!r}")

    def stop(self):
        self._stop.set()
        self._thread.join(30)
        assert not self._thread.is_alive()
        return list(self.positions.values())


def connection(broker, *topics, **settings):
    settings = {"bootstrap_servers": [broker.address], "topics": dict.fromkeys(topics, "native"), **settings}
    return Kafka.model_validate(settings)


@pytest.fixture
def read(broker):
    with ExitStack() as running:

        def start(*topics, positions=(), **settings):
            reading = Reading(connection(broker, *topics, **settings), positions)
            running.callback(reading.stop)
            return reading

        yield start


def test_a_second_source_goes_on_from_the_stored_positions(broker, read):
    first, second = broker.create_topic(partitions=3), broker.create_topic(partitions=2)
    broker.send(first, beats(range(30)))
    broker.send(second, beats(range(30, 40)))
    earlier = read(first, second).caught_up()
    assert earlier.numbers() == list(range(40))
    positions = earlier.stop()

    broker.send(first, beats(range(40, 50)))
    later = read(first, second, positions=positions).caught_up()

    assert later.numbers() == list(range(40, 50))
    assert later.source.status.lag == {
        (first, 0): 0,
        (first, 1): 0,
        (first, 2): 0,
        (second, 0): 0,
        (second, 1): 0,
    }
    assert not later.events(Gap)


def test_stored_offsets_reach_the_group_and_are_never_read_from_it(broker, read):
    topic = broker.create_topic()
    broker.send(topic, beats(range(7)))
    read(topic, group_id=topic)

    eventually(lambda: broker.group_offsets(topic) == {TopicPartition(topic, 0): 7}, "the group's offset")
    assert read(topic, group_id=topic).caught_up().numbers() == list(range(7))


def test_an_empty_topic_is_caught_up_and_complete_until_now(broker, read):
    topic, began = broker.create_topic(), time.time()

    (position,) = read(topic).caught_up().stop()

    assert position.offset == 0
    assert began <= position.complete_until <= time.time()


def test_a_missing_topic_is_named_and_not_created_while_the_others_are_read(broker, read):
    present, missing = broker.create_topic(), broker.unused_name()
    broker.send(present, beats(range(3)))
    reading = read(present, missing)

    reading.await_problem(f"topic {missing} does not exist")
    reading.await_numbers(range(3))
    assert reading.source.status.reachable
    assert not reading.source.status.caught_up

    broker.send(broker.create_topic(missing), beats([3]))
    reading.caught_up().await_numbers(range(4))
    eventually(lambda: not reading.source.status.problem, "the problem to clear")


def test_expired_messages_leave_a_gap_up_to_the_first_survivor(broker, read, caplog):
    topic = broker.create_topic()
    broker.send(topic, beats(range(2)))
    (position,) = read(topic).caught_up().stop()
    broker.send(topic, beats(range(2, 5)))
    survived_at = int(time.time() * 1000) / 1000
    broker.send(topic, beats([5]), timestamp=survived_at)
    broker.expire(topic, before=5)

    replicas = [read(topic, positions=[position]).caught_up() for _ in range(2)]

    for replica in replicas:
        assert replica.numbers() == [5]
        assert replica.events(Gap) == [Gap(pytest.approx(survived_at, abs=0.002), position.complete_until)]
    assert "offsets 2 to 4 expired before they were read" in [
        getattr(line, "cause", "") for line in caplog.records
    ]


def test_a_first_read_starts_at_the_oldest_message_and_leaves_no_gap(broker, read):
    topic = broker.create_topic()
    broker.send(topic, beats(range(5)))
    broker.expire(topic, before=3)

    reading = read(topic).caught_up()

    assert reading.numbers() == [3, 4]
    assert not reading.events(Gap)


@pytest.mark.parametrize("partitions", [1, 3])
def test_a_recreated_topic_that_outgrew_the_old_offset_is_read_from_its_start(broker, read, partitions):
    topic = broker.create_topic(partitions=2)
    broker.send(topic, beats(range(4)))
    positions = read(topic).caught_up().stop()
    broker.delete_topic(topic)
    broker.send(broker.create_topic(topic, partitions), beats(range(100, 130)))

    reading = read(topic, positions=positions).caught_up()

    assert reading.numbers() == list(range(100, 130))
    first_message = min(record.timestamp for record in broker.read(topic)) / 1000
    assert reading.events(Gap) == [Gap(first_message, min(at.complete_until for at in positions))]
    assert not read(topic, positions=reading.stop()).caught_up().events(Gap | Heartbeat)


def test_a_position_past_the_end_leaves_a_gap_and_reading_goes_on(broker, read):
    topic = broker.create_topic()
    (position,) = read(topic).caught_up().stop()
    reading = read(topic, positions=[replace(position, offset=50)])

    (gap,) = eventually(lambda: reading.events(Gap), "the gap")
    broker.send(topic, beats([1]))

    assert gap.start == position.complete_until
    reading.await_numbers([1])


def test_an_open_transaction_is_lag_until_it_commits(broker, read):
    topic = broker.create_topic()
    with broker.producer(transactional_id=topic) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topic, json.dumps(beats([1])[0]).encode()).get()
        reading = read(topic).caught_up()
        assert (reading.numbers(), reading.source.status.lag) == ([], {(topic, 0): 1})
        producer.commit_transaction()

    reading.await_numbers([1])
    eventually(lambda: reading.source.status.lag == {(topic, 0): 0}, "the commit marker to be passed")


def test_malformed_and_oversized_messages_are_rejected_with_their_offsets(broker, read):
    topic = broker.create_topic()
    huge = {"time": EPOCH, "event": "heartbeat", "padding": "x" * (12 << 20)}
    broker.send(topic, [*beats([1]), b"\xff{", huge, *beats([2])], max_request_size=16 << 20)

    reading = read(topic).caught_up()

    assert reading.numbers() == [1, 2]
    assert [(reject.reason, reject.origin) for reject in reading.rejects()] == [
        ("malformed", f"{topic}[0]@1"),
        ("oversized", f"{topic}[0]@2"),
    ]


def test_a_batch_damaged_on_the_brokers_disk_is_rejected_and_stepped_over(broker, read):
    topic = broker.create_topic()
    for number in range(3):
        broker.send(topic, beats([number]))
    with broker.segment(topic).open("r+b") as segment:
        segment.seek(segment.read().index(str(EPOCH + 1).encode()))
        segment.write(b"9")

    reading = read(topic).caught_up()

    assert reading.numbers() == [0, 2]
    (reject,) = reading.rejects()
    assert reject.origin == f"{topic}[0]@1"
    assert "checksum" in reject.detail
    broker.delete_topic(topic)


def test_a_dead_bootstrap_server_is_passed_over(broker, read):
    topic = broker.create_topic()
    broker.send(topic, beats([1]))

    reading = read(topic, bootstrap_servers=[f"127.0.0.1:{free_port()}", broker.address])

    assert reading.caught_up().numbers() == [1]


def test_a_broker_that_stops_answering_is_unreachable_until_it_answers(broker, read):
    topic = broker.create_topic()
    reading = read(topic).caught_up()

    with broker.frozen(), closing(Publisher(connection(broker, topic))) as publisher:
        with pytest.raises(OSError, match=broker.address):
            publisher.publish(topic, [Heartbeat(EPOCH)])
        eventually(lambda: not reading.source.status.reachable, "the silence to be noticed")
        read(topic).stop()
    broker.send(topic, beats([1]))

    reading.await_numbers([1])


def test_reading_and_publishing_follow_a_partition_to_its_new_leader(tmp_path, read):
    with ExitStack() as cluster:
        survivor = Broker(tmp_path / "survivor")
        victim = Broker(tmp_path / "victim", joining=survivor)
        for node in (survivor, victim):
            cluster.callback(node.stop, kill=True)
            node.start()
        with survivor.admin() as admin:
            admin.create_topics({"events": {"assignments": {0: [2, 1], 1: [1, 2]}}}, wait_for_metadata=True)
        survivor.send("events", beats(range(10)))
        reading = read("events", bootstrap_servers=[victim.address]).caught_up()
        publisher = cluster.enter_context(closing(Publisher(connection(victim, "events"))))
        publisher.publish("events", [Heartbeat(EPOCH + 10)])
        survivor.send("events", beats([11]), partition=1)

        victim.stop(kill=True)

        reading.await_problem(victim.address)
        survivor.send("events", beats(range(12, 20)))
        publisher.publish("events", [Heartbeat(EPOCH + 20)])
        reading.await_numbers(range(21))
        eventually(lambda: not reading.source.status.problem, "the problem to clear")
        assert not reading.events(Gap)


@pytest.fixture
def secured(broker, tmp_path, monkeypatch):
    """Return a function from a listener, and what to get wrong, to connection settings."""
    monkeypatch.setenv("KAFKA_PASSWORD", PASSWORD)
    monkeypatch.setenv("WRONG_PASSWORD", "not-" + PASSWORD)
    certificate, key = broker.authority.issue("client", password=PASSWORD)
    stranger = Authority(tmp_path / "stranger")

    def settings(listener, tls=(), sasl=(), host="127.0.0.1"):
        secret = {"env": "KAFKA_PASSWORD"}
        chosen = {"bootstrap_servers": [broker.addresses[listener].replace("127.0.0.1", host)]}
        if "SSL" in listener and tls is not None:
            own = (
                {"cert_file": certificate, "key_file": key, "key_password": secret}
                if listener == "SSL"
                else {}
            )
            chosen["tls"] = {"ca_file": broker.authority.certificate, **own, **dict(tls)}
            if chosen["tls"]["ca_file"] == "stranger":
                chosen["tls"]["ca_file"] = stranger.certificate
        if "SASL" in listener and sasl is not None:
            chosen["sasl"] = {"username": USERNAME, "password": secret, **dict(sasl)}
        return chosen

    return settings


@pytest.mark.parametrize(
    ("listener", "choices"),
    [
        ("SSL", {}),
        ("SSL", {"host": "localhost", "tls": {"check_hostname": False}}),
        ("SASL_PLAINTEXT", {"sasl": {"mechanism": "SCRAM-SHA-256"}}),
        ("SASL_SSL", {"sasl": {"mechanism": "SCRAM-SHA-512"}}),
        ("SASL_SSL", {"sasl": {"mechanism": "PLAIN"}}),
    ],
)
def test_the_right_credentials_publish_and_read_and_are_not_logged(
    broker, read, secured, caplog, listener, choices
):
    caplog.set_level(logging.DEBUG)
    topic, settings = broker.create_topic(), secured(listener, **choices)

    with closing(Publisher(connection(broker, topic, **settings))) as publisher:
        publisher.publish(topic, [Heartbeat(EPOCH + 1)])

    assert read(topic, **settings).caught_up().numbers() == [1]
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize(
    ("listener", "mistake", "words"),
    [
        ("SASL_SSL", {"sasl": {"password": {"env": "WRONG_PASSWORD"}}}, "refused the SASL login"),
        ("SASL_PLAINTEXT", {"sasl": {"mechanism": "PLAIN", "username": "other"}}, "refused the SASL login"),
        ("SASL_PLAINTEXT", {"sasl": {"password": {"env": "UNSET_PASSWORD"}}}, "UNSET_PASSWORD is not set"),
        ("SASL_PLAINTEXT", {"sasl": None}, "TLS or SASL settings"),
        ("SSL", {"tls": None}, "TLS or SASL settings"),
        ("SSL", {"tls": {"ca_file": "stranger"}}, "is not trusted"),
        ("SSL", {"host": "localhost"}, "not valid for 'localhost'"),
        ("SSL", {"tls": {"cert_file": None, "key_file": None, "key_password": None}}, "TLS"),
        ("SSL", {"tls": {"key_password": {"env": "WRONG_PASSWORD"}}}, "check key_file and key_password"),
    ],
)
def test_the_wrong_credentials_are_named_as_the_problem(broker, read, secured, listener, mistake, words):
    reading = read("events", **secured(listener, **mistake))

    status = eventually(lambda: reading.source.status.problem and reading.source.status, "a problem")

    assert words in status.problem
    assert PASSWORD not in status.problem
    assert not status.reachable
    assert not status.caught_up


def test_a_corrected_password_file_takes_effect_without_a_restart(broker, read, secured, tmp_path):
    secret = tmp_path / "password"
    secret.write_text("outdated\n")
    reading = read(broker.create_topic(), **secured("SASL_SSL", sasl={"password": {"file": secret}}))
    reading.await_problem("refused the SASL login")

    secret.write_text(PASSWORD + "\n")

    assert reading.caught_up().source.status.reachable


def test_failed_connections_leak_no_thread_and_no_socket(broker, secured):
    def held():
        gc.collect()
        return threading.active_count(), len(os.listdir("/dev/fd"))  # noqa: PTH208

    before = held()
    for settings in (
        {"bootstrap_servers": [f"127.0.0.1:{free_port()}"]},
        secured("SSL", tls={"ca_file": "stranger"}),
        secured("SASL_PLAINTEXT", sasl={"password": {"env": "WRONG_PASSWORD"}}),
    ):
        publisher = Publisher(connection(broker, "events", **settings))
        for _ in range(5):
            with pytest.raises(OSError, match=r"127\.0\.0\.1"):
                publisher.publish("events", [Heartbeat(EPOCH)])

    assert held() <= before


def test_threads_share_a_publisher_and_each_component_keeps_its_order_and_partition(broker, read):
    topic, components = broker.create_topic(partitions=3), [f"s{number}" for number in range(8)]

    def story(name):
        events = [
            kind(EPOCH + 2 * step + (kind is Repair), name)
            for step in range(3000)
            for kind in (Failure, Repair)
        ]
        return [*events, Requests(EPOCH, name, 10.0, 5, 1.0, 0.25, id="a")]

    with closing(Publisher(connection(broker, topic))) as publisher, ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda name: publisher.publish(topic, story(name)), components))

    events = read(topic).caught_up().events(Failure | Repair | Requests)
    for name in components:
        assert [event for event in events if event.component == name] == story(name)
    with broker.producer() as other_client:
        expected = {
            (name.encode(), other_client.send(topic, b"", name.encode()).get().partition)
            for name in components
        }
    assert {(record.key, record.partition) for record in broker.read(topic)} == expected


def test_publishing_to_a_missing_topic_fails_and_works_once_it_exists(broker):
    topic = broker.unused_name()
    with closing(Publisher(connection(broker, topic))) as publisher:
        with pytest.raises(OSError, match=f"topic {topic} does not exist"):
            publisher.publish(topic, [Heartbeat(EPOCH)])
        publisher.publish(broker.create_topic(topic), [Heartbeat(EPOCH)])

    assert len(broker.read(topic)) == 1
