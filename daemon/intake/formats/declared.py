"""Formats that the configuration declares, by field paths and a map of values."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..events import Event
from .fields import Record, as_list, fault_name, lookup, text_at
from .limits import MalformedError
from .platform import PlatformDecoder


class DeclaredDecoder(PlatformDecoder):
    def records(self, message: Record) -> Iterable[Any]:
        if not (each := self.settings.each):
            return (message,)
        return as_list(lookup(message, each), each)

    def events(self, record: Record) -> Sequence[Event]:
        settings = self.settings
        if not self.selects(record):
            return ()
        if not (word := text_at(record, *settings.event)):
            raise MalformedError(f"{' or '.join(settings.event)} is missing")
        meaning = self.meaning(word)
        if meaning == "ignore":
            return ()
        fault = fault_name(text_at(record, *settings.fault)) if settings.fault else ""
        return self.transitions(meaning, self.time(record, *settings.time), record, fault)
