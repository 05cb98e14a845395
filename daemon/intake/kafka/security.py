"""TLS and SASL settings. They are read for each connection, so a rotated secret needs no restart."""

import logging
import ssl
from typing import Any

from ....config.schema import Kafka, Tls


def client_settings(kafka: Kafka) -> dict[str, Any]:
    """Return the keyword arguments that kafka-python's clients share."""
    # Its debug lines hold the SASL exchange, and its errors repeat on each retry what we report once.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    protocol = "SSL" if kafka.tls else "PLAINTEXT"
    settings: dict[str, Any] = {
        "client_id": "availd",
        "security_protocol": f"SASL_{protocol}" if kafka.sasl else protocol,
        "ssl_context": _tls_context(kafka.tls) if kafka.tls else None,
    }
    if kafka.sasl:
        settings["sasl_mechanism"] = kafka.sasl.mechanism
        settings["sasl_plain_username"] = kafka.sasl.username
        settings["sasl_plain_password"] = kafka.sasl.password.read()
    return settings


def _tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise OSError(f"kafka.tls.ca_file {tls.ca_file} cannot be loaded: {error.strerror}") from None
    context.check_hostname = tls.check_hostname
    if tls.cert_file:
        # Given no password at all, OpenSSL would prompt for one on the terminal.
        password = tls.key_password.read() if tls.key_password else ""
        try:
            context.load_cert_chain(tls.cert_file, tls.key_file, password)
        except OSError as error:
            raise OSError(
                f"kafka.tls.cert_file {tls.cert_file} cannot be loaded: {error.strerror}; "
                "check key_file and key_password too"
            ) from None
    return context
