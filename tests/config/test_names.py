from fnmatch import fnmatchcase
from random import Random

import pytest

from availd.config import parse_config
from availd.config.names import NameResolver, Resolution
from support.configs import HEAD

PLATFORM = """
components:
  s<1..2>: {class: vm, aliases: [compute-<i>]}
  upf: {class: vm}
  upf-spare: {class: vm}
  db: {class: vm}
  DB: {class: vm}
patterns:
  - {match: "*.dc1.example", component: "{1}"}
  - {match: "upf-*", component: upf}
  - {match: "worker-*-?????", component: "worker-{1}", class: vm}
"""


def resolver(text):
    return NameResolver(parse_config(HEAD + text))


@pytest.mark.parametrize(
    ("name", "resolution"),
    {
        "s1": Resolution("s1"),
        "compute-2": Resolution("s2"),
        " S1 ": Resolution("s1"),
        "DB": Resolution("DB"),
        "Db": None,
        "s2.dc1.example": Resolution("s2"),
        "Compute-1.DC1.example": Resolution("s1"),
        "s9.dc1.example": None,
        "upf-7d9f8-x2k4j": Resolution("upf"),
        "upf-spare": Resolution("upf-spare"),
        "UPF-Spare ": Resolution("upf-spare"),
        "worker-eu-1-x2k4j": Resolution("worker-eu-1", "vm"),
        "": None,
    }.items(),
)
def test_a_platform_name_finds_its_component(name, resolution):
    assert resolver(PLATFORM).resolve(name) == resolution


@pytest.mark.parametrize("name", ["", " ", "a\x1b[2J", "x" * 254, "Db"])
def test_a_catch_all_adopts_no_unfit_or_ambiguous_name(name):
    names = resolver(PLATFORM + '  - {match: "*", class: vm}')
    assert names.resolve(name) is None
    assert names.resolve(" new ") == Resolution("new", "vm")


def test_globs_agree_with_fnmatch():
    random = Random(1)
    for _ in range(100):
        glob = "".join(random.choices("ab*?", k=random.randint(1, 6)))
        names = resolver(f'patterns: {{match: "{glob}", class: vm}}')
        for _ in range(30):
            name = "".join(random.choices("ab", k=random.randint(1, 7)))
            assert (names.resolve(name) is not None) == fnmatchcase(name, glob), (glob, name)


def test_a_glob_that_would_backtrack_for_ever_gives_its_answer():
    assert resolver(f'patterns: {{match: "{"*a" * 40}*b", class: vm}}').resolve("a" * 250) is None
