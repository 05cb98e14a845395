"""Throwaway certificates for the tests' servers and clients."""

import subprocess

from .tools import require_tool


class Authority:
    """A certificate authority that lives in `directory`."""

    def __init__(self, directory):
        directory.mkdir(parents=True)
        self._directory = directory
        self.certificate, self._key = self._make("authority", "-addext", "keyUsage=keyCertSign", "-nodes")

    def issue(self, name, password=None):
        """Return the certificate and key files of `name`, which are valid for 127.0.0.1 only."""
        return self._make(
            name,
            *("-CA", self.certificate, "-CAkey", self._key),
            *("-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=IP:127.0.0.1"),
            *(("-passout", f"pass:{password}") if password else ("-nodes",)),
        )

    def _make(self, name, *options):
        certificate, key = self._directory / f"{name}.pem", self._directory / f"{name}.key"
        command = [require_tool("openssl"), "req", "-x509", "-days", "2", "-subj", f"/CN={name}"]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        subprocess.run(
            [*command, "-out", certificate, "-keyout", key, *options], check=True, capture_output=True
        )
        return certificate, key
