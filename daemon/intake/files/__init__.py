"""Event files: JSON and CSV, as platforms export them and as people save them."""

from .options import EventFileError, FileOptions
from .reader import read_events

__all__ = ["EventFileError", "FileOptions", "read_events"]
