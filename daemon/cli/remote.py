"""The commands' client of a running daemon."""

import json
import os
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any

from .common import BadInputError

TIMEOUT_SECONDS = 300


class Remote:
    """`SSL_CERT_FILE` names the authority of a daemon that serves TLS under a private one."""

    def __init__(self, url: str) -> None:
        self._url = (url if "://" in url else f"http://{url}").rstrip("/")
        if not self._url.startswith(("http://", "https://")):
            raise BadInputError(f"--url: {url!r} must start with http:// or https://")

    def get(self, path: str, query: Mapping[str, Any] | None = None) -> Any:
        """Return the JSON answer. A query value may be a list, and None leaves its key out."""
        return json.loads(self.request(path, query))

    def post(self, path: str, body: bytes, query: Mapping[str, Any] | None = None) -> Any:
        return json.loads(self.request(path, query, body))

    def request(self, path: str, query: Mapping[str, Any] | None = None, body: bytes | None = None) -> bytes:
        given = {key: value for key, value in (query or {}).items() if value is not None}
        request = urllib.request.Request(
            f"{self._url}{path}?{urllib.parse.urlencode(given, doseq=True)}",
            body,
            {"Content-Type": "application/json"},
        )
        if token := os.environ.get("AVAILD_TOKEN"):
            request.add_unredirected_header("Authorization", f"Bearer {token.strip()}")
        try:
            with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as response:
                return response.read()
        except urllib.error.HTTPError as error:
            raise BadInputError(f"{self._url} answered {error.code}: {_explanation(error)}") from error
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            raise BadInputError(f"cannot reach a daemon at {self._url}: {cause}") from error


def _explanation(error: urllib.error.HTTPError) -> str:
    try:
        return str(json.load(error)["error"])
    except (ValueError, KeyError, TypeError):
        return str(error.reason)
