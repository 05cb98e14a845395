"""Small configurations for the loader's tests."""

from pathlib import Path

import pytest

import availd.config
from availd.config import ConfigError, load_config, parse_config

EXAMPLES = Path(availd.config.__file__).parent / "examples"
CASES = sorted((Path(__file__).parents[1] / "cases").glob("*/*.yaml"))
HEAD = "version: 1\nclasses: {vm: {mtbf: 1000h, mttr: 1h}}\n"
"""Two lines, so that a test's own text starts on line 3."""


def problems_of(source):
    """Return the problems of a file or a text, which must have some."""
    with pytest.raises(ConfigError) as caught:
        (load_config if isinstance(source, Path) else parse_config)(source)
    return caught.value.problems


def only_problem(source):
    (problem,) = problems_of(source)
    return problem
