import pytest

from availd.config import parse_config
from support.configs import HEAD, only_problem, problems_of


@pytest.mark.parametrize(
    ("key", "names"),
    {
        "s<9..11>": "s9 s10 s11",
        "s<008..010>": "s008 s009 s010",
        "s<0..1>": "s0 s1",
        "s<1..2|7|9..10>": "s1 s2 s7 s9 s10",
        "<east|west>-<a..b>": "east-a east-b west-a west-b",
        "s<n=1..2>-<n*10:3>": "s1-010 s2-020",
        "a<->b": "a<->b",
        "<<none>": "<none>",
        "<b>x</b>": "<b>x</b>",
    }.items(),
)
def test_a_key_stands_for_its_names_in_order(key, names):
    assert list(parse_config(f"{HEAD}components:\n  {key}: {{class: vm}}").components) == names.split()


def test_indices_reach_into_dependencies_links_and_aliases():
    config = parse_config(
        HEAD
        + """components:
  rack<1..20>: {class: vm}
  s<001..400>: {class: vm, depends_on: [rack<(i-1)/20+1>], aliases: [node<i>, n<i+0>]}
  l<r=1..2>-<1..3>: {class: vm, connects: [rack<r>, s<(r-1)*3+i:3>]}
  pair: {class: vm, connects: rack<1..2>}"""
    )
    assert [config.depends_on[name] for name in ("s020", "s021", "s400")] == [
        ("rack1",),
        ("rack2",),
        ("rack20",),
    ]
    assert config.components["s007"].aliases == ("node007", "n7")
    assert config.components["l2-3"].connects == ("rack2", "s006")
    assert config.components["pair"].connects == ("rack1", "rack2")


def test_services_and_stages_repeat_and_lists_grow():
    config = parse_config(
        HEAD
        + """components: {v<1..2>-<a..b>-<1..2>: {class: vm}}
services:
  web<1..2>:
    model: chain
    stages:
      f<a..b>: {of: [v<i>-<j>-<1..2>]}
      both: {of: [[v<i>-a-<1..2>], v<i>-b-1]}"""
    )
    assert {name: stage.of for name, stage in config.services["web2"].stages.items()} == {
        "fa": (("v2-a-1",), ("v2-a-2",)),
        "fb": (("v2-b-1",), ("v2-b-2",)),
        "both": (("v2-a-1", "v2-a-2"), ("v2-b-1",)),
    }


@pytest.mark.parametrize(
    ("entry", "words"),
    {
        "s<5..1>: {class: vm}": "write 1..5",
        "s<1...5>: {class: vm}": "not a range",
        "s<1-5>: {class: vm}": "neither a range nor an index",
        "s[1-5]: {class: vm}": "server<1..400>",
        "s{1..5}: {class: vm}": "server<1..400>",
        "s: {class: vm, depends_on: [t[1..5]]}": "server<1..400>",
        "s<1..5>: {class: vm, aliases: t<n>}": "index 'n'; use i",
        "s<a..c>: {class: vm, aliases: t<i+1>}": "not a number",
        "s<1..5>: {class: vm, aliases: t<i/0>}": "divided by zero",
        "s<1..5>: {class: vm, aliases: t<i**i>}": "not supported",
        "s<1..5|3>: {class: vm}": "'s3' is also defined on line 4",
        "s<1..400>: {class: vm, mttr: 5}": "components.s<1..400>.mttr: the duration '5' has no unit",
        "s<1..400>: {clas: vm}": "did you mean 'class'",
    }.items(),
)
def test_a_faulty_range_is_one_error_on_its_line(entry, words):
    problem = only_problem(f"{HEAD}components:\n  {entry}")
    assert problem.line == 4
    assert words in str(problem)


def test_one_misspelling_in_a_range_does_not_bury_other_errors():
    problems = problems_of(
        f"{HEAD}components:\n  s<1..400>: {{class: vm, depends_on: hots<i>}}\n  t: {{class: mv}}"
    )
    assert [problem.line for problem in problems] == [4, 4, 4, 5]
