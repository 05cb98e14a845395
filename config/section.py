"""The base of every mapping in the schema."""

from dataclasses import dataclass
from functools import cache
from os.path import expanduser
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator

from .document import Block, spelled
from .problems import Problems, nearest, quoted, suggest


@dataclass(frozen=True, slots=True)
class Reading:
    """The validation context while a file is loaded."""

    problems: Problems
    timezone: str = "UTC"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, written: Any, info: ValidationInfo) -> Any:
        return tidied(cls, written, info)


def tidied(section: type[BaseModel], written: Any, info: ValidationInfo) -> Any:
    """Respell and check the keys, drop those left empty, and anchor paths at the file that names them."""
    if not isinstance(info.context, Reading):
        return written
    if not isinstance(written, Block):
        return {} if written is None else written
    keys = keys_of(section)
    if not written.keys() <= keys.keys():
        mend_keys(written, keys, info.context.problems)
    tidy = {}
    for key, value in written.items():
        if value is None or key not in keys:
            continue
        if key.endswith("file") and isinstance(value, str) and value:
            value = beside(written.places[key].file, value)
        tidy[key] = value
    return tidy


@cache
def keys_of(section: type[BaseModel]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in section.model_fields.items())


def beside(file: str, path: str) -> Path:
    return Path(file).parent / expanduser(path)  # noqa: PTH111 - Path.expanduser raises for an unknown user


def respell(block: Block, keys: dict[str, None], problems: Problems) -> None:
    """Give those of `keys` that are written in another letter case their proper spelling."""
    proper = {key.replace("_", ""): key for key in keys}
    for key in [key for key in block if key not in keys]:
        meant = proper.get(spelled(key).replace("_", ""))
        if meant in block:
            problems.add(block.places[key], f"{quoted(key)} repeats {quoted(meant)}", "keep one of them")
            del block[key]
        elif meant:
            block.rename(key, meant)


def mend_keys(block: Block, keys: dict[str, None], problems: Problems) -> None:
    respell(block, keys, problems)
    for key in [key for key in block if key not in keys]:
        word, colon, _ = key.partition(":")
        remedy = "put a space after the colon" if colon else suggest(key, keys)
        # What follows a colon is a value, which may be a secret.
        problems.add(block.places[key], f"unknown key {quoted(word + colon)}", remedy)
        # Reading on as if it were spelt right finds the errors below it, and none that it alone causes.
        meant = nearest(key, keys)
        if meant and meant not in block and not colon:
            block.rename(key, meant)
        else:
            del block[key]
