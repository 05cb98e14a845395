"""TLS and SASL against a real broker, done right and wrong."""

import gc
import logging
import os
import threading
from contextlib import closing

import pytest

from availd.daemon.intake.events import Heartbeat
from availd.daemon.intake.kafka.publisher import Publisher
from support.broker import PASSWORD, USERNAME
from support.certificates import Authority
from support.kafka_reading import EPOCH, connection
from support.tools import eventually, free_port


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
