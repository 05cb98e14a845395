"""The running daemon at carrier scale: under steady events, in a storm, and at ten times the size."""

import random
import re
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .carrier import write_platform
from .measure import Row, duration, show
from .process import Client, Process, running

EVENTS_PER_SECOND = 100
LOAD_SECONDS = 300
PROBED_CHAINS = range(400)


def _event(kind: str, component: str) -> dict[str, object]:
    return {"time": round(time.time(), 6), "event": kind, "component": component}


def _feed(port: int, names: list[str], stop: threading.Event) -> float:
    """Fail components and repair each a second later, ten events a request. Return the rate reached."""
    chance, client, down = random.Random(1), Client(port), deque[str]()
    began, sent = time.perf_counter(), 0
    while not stop.wait(max(0.0, began + sent / EVENTS_PER_SECOND - time.perf_counter())):
        failing = chance.sample(names, 5)
        down.extend(failing)
        repaired = [down.popleft() for _ in range(5)] if len(down) > 50 else []
        client.post(
            [*(_event("failure", name) for name in failing), *(_event("repair", name) for name in repaired)]
        )
        sent += len(failing) + len(repaired)
    return sent / (time.perf_counter() - began)


def _probe(port: int, stop: threading.Event) -> list[float]:
    """Take one chain down after another, and time how long its state and alert take to show."""
    client, latencies = Client(port), []
    for number in PROBED_CHAINS:
        lanes, began = [f"chain{number}-firewall0", f"chain{number}-firewall1"], time.perf_counter()
        client.post([_event("failure", lane) for lane in lanes])
        while True:
            service = client.get(f"/api/v1/services/chain{number}")
            if service["up"] is False and any(
                each["name"] == "AvaildServiceDown" for each in service["alerts"]
            ):
                break
        latencies.append(time.perf_counter() - began)
        client.post([_event("repair", lane) for lane in lanes])
        if stop.wait(0.2):
            break
    return latencies


def _scrape(port: int, stop: threading.Event) -> list[tuple[float, float]]:
    """Return each scrape's duration, and the age of the oldest figures in it."""
    client, results = Client(port), []
    while not stop.wait(0.8):
        began = time.perf_counter()
        body = client.request("/metrics")[1]
        seconds = time.perf_counter() - began
        evaluated = re.findall(rb"\navaild_service_evaluated_timestamp_seconds\S+ (\S+)", body)
        results.append((seconds, time.time() - min(map(float, evaluated))))
    return results


def _repeat(work: Callable[[], float], stop: threading.Event) -> list[float]:
    results = [work()]
    while not stop.wait(0.05):
        results.append(work())
    return results


def steady_load(daemon: Process, names: list[str]) -> Iterator[Row]:
    stop = threading.Event()
    unprobed = [name for name in names if not name.endswith(("-firewall0", "-firewall1")) and name != "dc"]
    with ThreadPoolExecutor() as pool:
        feed, probe = pool.submit(_feed, daemon.port, unprobed, stop), pool.submit(_probe, daemon.port, stop)
        scrape = pool.submit(_scrape, daemon.port, stop)
        time.sleep(LOAD_SECONDS)
        stop.set()
    scrapes, ages = zip(*scrape.result(), strict=True)
    load = f"{len(names):,} components, {feed.result():.0f} events/s"
    for work, values in (
        (f"{load}: event to state and alert", probe.result()),
        ("The same: scrape", scrapes),
    ):
        median, worst = np.quantile(values, [0.5, 0.99]).tolist()
        yield Row(
            f"{work}, p99 of {len(values)}",
            duration(worst),
            f"median {duration(median)}",
            "250 ms",
            worst < 0.25,
        )
    yield Row("The same: oldest point estimate", duration(max(ages)), "", "10 s", max(ages) <= 10)
    memory = daemon.peak_megabytes()
    yield Row("The same: peak memory", f"{memory:.0f} MB", "", "500 MB", memory < 500)


def _storm(daemon: Process, names: list[str]) -> Iterator[Row]:
    stop, client = threading.Event(), Client(daemon.port)
    with ThreadPoolExecutor() as pool:
        watchers = {
            path: pool.submit(_repeat, lambda path=path, own=Client(daemon.port): own.seconds_for(path), stop)  # noqa: B008
            for path in ("/metrics", "/-/healthy")
        }
        began = time.perf_counter()
        client.post([_event("failure", name) for name in names])
        absorbed = time.perf_counter() - began
        time.sleep(10)
        stop.set()
    yield Row(f"Storm of {len(names):,} failures: stored, with states and alerts", duration(absorbed))
    for path, watcher in watchers.items():
        worst = max(watcher.result())
        yield Row(
            f"The same: slowest `{path}` in the next 10 s", duration(worst), "", "no stall (1 s)", worst < 1
        )


def _start(size: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as directory:
        config, _ = write_platform(Path(directory), size)
        with running(config, Path(directory) / "state") as daemon:
            return daemon.seconds_to_figures, daemon.peak_megabytes()


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as directory:
        config, document = write_platform(Path(directory))
        with running(config, Path(directory) / "state") as daemon:
            yield from steady_load(daemon, list(document["components"]))
            yield from _storm(daemon, list(document["components"]))
    yield from growth("Ten times the platform", _start(1), _start(10))


def growth(work: str, small: tuple[float, float], large: tuple[float, float]) -> Iterator[Row]:
    """Compare seconds to all figures, and peak megabytes."""
    for what, before, after, shown in zip(
        ("start to all figures", "peak memory"), small, large, (duration, "{:.0f} MB".format), strict=True
    ):
        yield Row(
            f"{work}: {what}",
            f"{shown(after)}, {after / before:.1f} times",
            shown(before),
            "12 times",
            after <= 12 * before,
        )


if __name__ == "__main__":
    show(run())
