"""The routes that write: events, corrections, maintenance and reloads."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from msgspec.structs import replace

from ...engine import corrections
from ...engine.daemon import Daemon, ReloadError
from ...engine.snapshot import Snapshot
from ...intake.batch import Batch, Receipt, Reject
from ...intake.events import Event, Requests
from ...intake.formats import MAX_BODY_BYTES, decoder_for, encode_native
from .answers import Lane, json_answer, settled

REJECTS_SHOWN = 20
MAX_BYTES_IN_FLIGHT = 4 * MAX_BODY_BYTES


class Intake:
    """Makes batches durable: in the local state, or in the topic that every replica reads."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._publishing = Lane("publish", 10_000)
        self._publisher: Any = None
        self._kafka = None

    async def take(self, batch: Batch) -> Receipt:
        kafka = self._daemon.snapshot.platform.config.kafka
        try:
            if not (kafka and kafka.publish_topic and batch.events):
                return await asyncio.wrap_future(self._daemon.writer.submit(batch))
            events, batch.events = _with_ids(batch), []
            await self._publishing.run(lambda: self._publish(kafka, events))
            receipt = await asyncio.wrap_future(self._daemon.writer.submit(batch))
        except OSError as error:
            raise HTTPException(
                503, f"not stored, so send it again: {error}", {"Retry-After": "5"}
            ) from error
        receipt.outcomes["published"] = len(events)
        return receipt

    def _publish(self, kafka: Any, events: list[Event]) -> None:
        from ...intake.kafka.publisher import Publisher

        if kafka != self._kafka:
            if self._publisher:
                self._publisher.close()
            self._publisher, self._kafka = Publisher(kafka), kafka
        self._publisher.publish(kafka.publish_topic, events)


def _with_ids(batch: Batch) -> list[Event]:
    """An import's identity does not travel through Kafka, so its samples take ids from it."""
    return [
        replace(event, id=f"{batch.identity}:{number}")
        if batch.identity and isinstance(event, Requests) and not event.id
        else event
        for number, event in enumerate(batch.events)
    ]


def write_routes(daemon: Daemon) -> APIRouter:
    router, intake = APIRouter(), Intake(daemon)
    decoding, reloads = Lane("intake", 10_000), Lane("reload", 4)
    in_flight = 0

    @router.post("/api/v1/events")
    async def events(
        request: Request,
        format_name: Annotated[str, Query(alias="format")] = "native",
        identity: Annotated[str, Query(max_length=128)] = "",
    ) -> Response:
        nonlocal in_flight
        try:
            decoder = decoder_for(format_name, daemon.snapshot.platform.config)
        except ValueError as error:
            raise HTTPException(400, str(error)) from error
        batch, body = Batch("http", identity=identity), bytearray()
        try:
            async for chunk in request.stream():
                body += chunk
                in_flight += len(chunk)
                if len(body) > MAX_BODY_BYTES:
                    detail = f"the body is over {MAX_BODY_BYTES >> 20} MiB: send it in parts"
                    await intake.take(
                        Batch("http", rejects=[Reject("oversized", detail, bytes(body[:2048]))])
                    )
                    raise HTTPException(413, detail)
                if in_flight > MAX_BYTES_IN_FLIGHT:
                    raise HTTPException(
                        503, "too much is being sent at once: try again", {"Retry-After": "1"}
                    )
            await decoding.run(lambda: decoder.add_document(batch, bytes(body), "request"))
            return _answer(await intake.take(batch))
        finally:
            in_flight -= len(body)

    @router.get("/api/v1/events", status_code=204)
    async def callback_test() -> None:
        """An ETSI VNF manager asks this before it accepts a subscription."""

    def correction(path: str, make_events: Callable[[Snapshot, Any], list[Event]], shape: type) -> None:
        async def handle(request: Request) -> Response:
            try:
                made = make_events(daemon.snapshot, shape.model_validate_json(await _small_body(request)))
            except ValueError as error:
                raise HTTPException(400, corrections.explanation(error)) from error
            receipt = await intake.take(Batch("http", made))
            return _answer(receipt, events=[json.loads(encode_native(event)) for event in made])

        router.add_api_route(path, handle, methods=["POST"])

    correction("/api/v1/faults/close", corrections.close_fault, corrections.FaultRequest)
    correction("/api/v1/faults/void", corrections.void_fault, corrections.FaultRequest)
    correction("/api/v1/maintenance", corrections.declare_maintenance, corrections.MaintenanceRequest)

    @router.post("/-/reload")
    async def reload() -> Response:
        try:
            await reloads.run(daemon.reload)
        except ReloadError as error:
            raise HTTPException(400, f"the old configuration stays in force:\n{error}") from error
        return json_answer({"services": len((await settled(daemon)).services)})

    return router


async def _small_body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > 1 << 20:
            raise HTTPException(413, "the body is over 1 MiB")
    return body


def _answer(receipt: Receipt, **more: object) -> Response:
    """A sender must not retry what was counted and kept, so only a body with nothing sound in it fails."""
    outcomes = receipt.outcomes
    rejects = [
        {"reason": each.reason, "detail": each.detail, "origin": each.origin, "component": each.component}
        for each in receipt.rejects[:REJECTS_SHOWN]
    ]
    document = {**outcomes, "rejects": rejects, **more}
    if outcomes["rejected"] and outcomes["rejected"] == outcomes.total():
        return json_answer({"error": receipt.rejects[0].detail, **document}, 400)
    return json_answer(document)
