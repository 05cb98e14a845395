"""Loading: read the files, expand them, type the values, and check what refers to what."""

from os import PathLike
from pathlib import Path

from .budget import Budget
from .problems import ConfigError, Place, Problems
from .schema import Config
from .validation import validate
from .yaml_reader import read_yaml


def load_config(path: str | PathLike[str]) -> Config:
    """Load a YAML or JSON file and those it includes. Raise ConfigError with every problem found."""
    return _load(Budget(Problems()).read(Path(path), Place(str(path), 0)), str(path))


def parse_config(text: str) -> Config:
    """Load from text. Paths in it are relative to the working directory."""
    return _load(text, "<config>")


def _load(text: str, file: str) -> Config:
    problems = Problems()
    config, _ = validate(read_yaml(text, file, problems, Budget(problems)), problems)
    if found := problems.in_order():
        raise ConfigError(found)
    return config
