"""What a one-off command knows: the configuration, with any stored state and event files on top."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path

from ...config import load_config
from ...config.values import parse_instant
from ..engine.knowledge import Knowledge, learn
from ..engine.pipeline import Pipeline
from ..engine.platform import Platform
from ..intake.batch import Batch, Receipt, Reject
from ..intake.files import FileOptions, read_events
from ..store.store import Store
from ..wording import listed
from .common import BadInputError, parsed, progress_bar, warn


@dataclass(frozen=True, slots=True)
class Replay:
    pipeline: Pipeline
    knowledge: Knowledge


def replay(
    config_path: Path,
    files: Sequence[Path] | None,
    file_options: FileOptions,
    until: str | None = None,
    state: Path | None = None,
) -> Replay:
    config = load_config(config_path)
    end = (
        None if until is None else parsed("--until", until, lambda text: parse_instant(text, config.timezone))
    )
    present = max(time.time(), end or -inf)
    pipeline = Pipeline(Platform(config), Store.in_memory(copy_of=state), lambda: present)
    if pipeline.lineage.first_start < inf:
        pipeline.put_in_force(pipeline.platform)
    for path in files or ():
        batches = read_events(path, file_options, config)
        take_file(path, batches if end is None else (_up_to(end, each) for each in batches), pipeline.ingest)
    history = pipeline.history()
    if end is None:
        end = next(each for each in (history.newest, config.observed_since, present) if each is not None)
    elif end < (history.newest or -inf):
        history = history.as_known_at(end)
    return Replay(pipeline, learn(pipeline.platform, history, end))


def take_file(path: Path, batches: Iterable[Batch], ingest: Callable[[Batch], Receipt]) -> Counter[str]:
    """Ingest a file's batches. Warn of what was refused, and fail if all of it was."""
    outcomes, unknown = Counter[str](), Counter[str]()
    first_bad: Reject | None = None
    with progress_bar(f"Reading {path.name}") as progress:
        for batch in batches:
            receipt = ingest(batch)
            outcomes.update(receipt.outcomes)
            unknown.update(each.component for each in receipt.rejects if each.component)
            first_bad = first_bad or next((each for each in receipt.rejects if not each.component), None)
            progress(outcomes.total(), 0)
    problems = []
    if outcomes["rejected"] and first_bad:
        where = f"{first_bad.origin}: " if first_bad.origin else ""
        problems.append(f"{outcomes['rejected']:,} rejected, the first being {where}{first_bad.detail}")
    if outcomes["unknown_component"]:
        names = listed([f"{name!r} ({count:,})" for name, count in unknown.most_common()], 5)
        problems.append(
            f"{outcomes['unknown_component']:,} about unknown components: {names}. "
            "Add them to components, or map them with aliases or patterns"
        )
    if problems and outcomes["rejected"] + outcomes["unknown_component"] == outcomes.total():
        raise BadInputError(f"{path}: no event could be used: {'; '.join(problems)}")
    for problem in problems:
        warn(f"{path}: {problem}")
    return outcomes


def _up_to(end: float, batch: Batch) -> Batch:
    batch.events = [event for event in batch.events if event.time <= end]
    return batch
