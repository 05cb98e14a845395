"""What a user sees for each mistake, and that no input makes the loader crash."""

import os
import re
from random import Random

import pytest

from availd.config import ConfigError, load_config, parse_config
from availd.config.topology import dump_topology, load_topology
from support.configs import CASES, EXAMPLES, HEAD, only_problem, problems_of

VALID = """version: 1
timezone: Europe/Berlin
kafka:
  bootstrap_servers: [broker:9092]
  topics: {events: native, faults: ves}
  publish_topic: events
  tls: {ca_file: ca.pem}
formats:
  ves: {severities: [critical]}
alertmanager: {urls: [http://alerts:9093], labels: {site: a}}
alerts:
  AvaildBreachLikely: {threshold: 50%, severity: info}
patterns:
  - {match: "pod-*", class: server}
  - {match: "fw-*", component: fw1}
classes:
  server: {mtbf: 999h, mttr: 1h}
  link: {mttr: 2h}
components:
  host: {class: server, aliases: [h]}
  fw1: {class: server, depends_on: [host], provides: firewall}
  nat1: {class: server, provides: nat}
  edge: {availability: 0.9999, mttr: 3h}
  spare: {class: server}
  l1: {class: link, mtbf: 9h, connects: [host, fw1]}
  l2: {class: link, mtbf: 8h, connects: [fw1, nat1]}
  l3: {class: link, mtbf: 7h, connects: [nat1, edge]}
services:
  web:
    model: chain
    stages:
      front: {need: 2, of: [fw1, nat1]}
    sla:
      target: 99.99%
      window: month
      maintenance:
        - {start: 2026-03-01T02:00, end: 2026-03-01T04:00, every: month, weekday: first sunday}
  ims:
    model: cnf_chain
    tenants: {gold: {arrival_rate: 10, max_delay: 1s}}
    tiers:
      hss: {service_time: 1ms, containers: {gold: [fw1, edge]}}
  boxes:
    model: shared_backup
    functions: [fw1]
    backups: [spare, edge]
    recovery_time: 30s
  pinned:
    model: path
    source: host
    destination: edge
    through: [firewall, nat]
    route: [host, fw1, nat1, edge]
  free: {model: path, source: fw1, destination: nat1}
"""

MISTAKES = [
    ("version: 1", "version: 2", "upgrade availd"),
    ("timezone:", "timzone:", "unknown key 'timzone'; did you mean 'timezone'?"),
    ("Europe/Berlin", "Europe/Berln", "did you mean 'Europe/Berlin'?"),
    ("broker:9092", "kafka://broker", "host:port"),
    ("faults: ves", "faults: vez", "unknown format 'vez'; did you mean 'ves'?"),
    ("publish_topic: events", "publish_topic: faults", "publish to a native topic"),
    ("publish_topic: events", "publish_topic: event", "did you mean 'events'?"),
    ("tls: {ca_file: ca.pem}", "tls:", "write {} to use TLS"),
    ("ca.pem", '"ca\\0.pem"', "is not a path"),
    ("ca_file: ca.pem", "key_file: key.pem", "add 'cert_file'"),
    ("severities:", "severitys:", "did you mean 'severities'?"),
    ("ves: {severities", "nova: {severities", "has no setting severities"),
    ("http://alerts", "alerts", "not an HTTP address"),
    ("site: a", "my site: a", "not a label name"),
    ("BreachLikely", "BreachLikly", "did you mean 'AvaildBreachLikely'?"),
    ("50%", "50", "50% or 0.5"),
    ("severity: info", "severity: page", "use one of: critical, warning, info"),
    ('"pod-*", class: server', '"pod-*"', "does nothing"),
    ('"pod-*", class: server', '"pod-*", class: link', "too incomplete to adopt"),
    ('"pod-*"', '"^pod-.*"', "regular expression"),
    ("component: fw1", "component: fw2", "did you mean 'fw1'?"),
    ("component: fw1", 'component: "fw{2}"', "has no * for {2}"),
    ("mtbf: 999h", "mtbf: 999", "has no unit; add ms, s, m, h or d"),
    ("mtbf: 999h", "mtbf: 0s", "above zero"),
    ("mtbf: 999h", "mtbf: 1,500h", "ambiguous"),
    ("mtbf: 999h", "mtbf: 999h, availability: 0.9999", "give an availability of 0.999, not 0.9999"),
    ("mtbf: 999h", "mtbf: 999h, mtbf: 9h", "'mtbf' is repeated"),
    ("mtbf: 999h", "mtbf: 999h, weight: 0", "write more than 0"),
    ("link: {mttr: 2h}", "unused: {mttr: 1h}\n  link: {mttr: 2h}", "only mttr is known"),
    ("aliases: [h]", "aliases: [spare]", "already means the component 'spare'"),
    ("aliases: [h]", "depends_on: [fw1]", "host -> fw1 -> host"),
    ("aliases: [h]", "depends_on: host", "host -> host"),
    ("depends_on: [host]", "depends_on: [hots]", "unknown component 'hots'; did you mean 'host'?"),
    ("depends_on: [host]", "depends_on: {host: 1}", "single value"),
    ("spare: {class: server}", "spare: {class: Server}", "did you mean 'server'?"),
    ("spare: {class: server}", "spare: {class:server}", "space after the colon"),
    ("spare: {class: server}", "spare:", "give two of mtbf, mttr and availability, or a class"),
    ("spare: {class: server}", "spare: server", "expected keys and values"),
    ("availability: 0.9999", "availability: 1", "allows no downtime"),
    ("link, mtbf: 9h", "link", "only mttr is known; give two of mtbf, mttr and availability, here or in its"),
    ("[host, fw1]}", "[host]}", "two ends"),
    ("[host, fw1]}", "[hots, fw1]}", "did you mean 'host'?"),
    ("[host, fw1]}", "[host, l2]}", "is a link itself"),
    ("model: chain", "model: chian", "did you mean 'chain'?"),
    ("need: 2", "need: 3", "needs 3 lanes but has 2"),
    ("need: 2", "need: 1.5", "not a whole number"),
    ("of: [fw1, nat1]", "of: [fw1, fw1]", "listed twice"),
    ("of: [fw1, nat1]", "of: []", "empty"),
    (", of: [fw1, nat1]", "", "'of' is missing"),
    ("99.99%", "99.99", "write 99.99% or 0.9999"),
    ("window: month", "window: monthly", "did you mean 'month'?"),
    ("T04:00", "T01:00", "does not end after it starts"),
    ("T04:00", "T04:00Z", "only one of start and end"),
    ("03-01T04:00", "12-01T04:00", "lasts the whole month"),
    ("every: month", "every: week", "'weekday' is for monthly windows"),
    ("first sunday", "fifth sunday", "not a weekday rule"),
    ("weekday: first sunday", "until: 2025-01-01", "before the first window"),
    ("arrival_rate: 10", "arrival_rate: fast", "not a number"),
    ("containers: {gold", "containers: {golf", "unknown tenant 'golf'; did you mean 'gold'?"),
    ("{gold: [fw1, edge]}", "{}", "'gold' has no containers"),
    ("[fw1, edge]}", "[fw1, fw1]}", "listed twice"),
    ("[spare, edge]", "[spare, fw1]", "also a function"),
    ("[spare, edge]", "spare, edge", "no brackets"),
    ("recovery_time: 30s", "backup_capacity: 2\n    recovery_time: 30s", "single backup"),
    ("recovery_time: 30s", "alerts: {AvaildFeedSilent: {}}\n    recovery_time: 30s", "whole platform"),
    ("[firewall, nat]", "[firewal, nat]", "did you mean 'firewall'?"),
    ("route: [host, fw1", "route: [fw1", "start at 'host'"),
    ("fw1, nat1, edge]", "fw1, nat1]", "end at 'edge'"),
    ("fw1, nat1, edge]", "fw1, nat1, host, fw1, nat1, edge]", "no link joins 'nat1' and 'host'"),
    ("route: [host,", "route: [host, l1, host,", "turns back within the link"),
    ("destination: nat1", "destination: spare", "no links lead from 'fw1' to 'spare'"),
    ("destination: nat1", "destination: l2", "is a link"),
]


@pytest.mark.parametrize(("old", "new", "words"), MISTAKES, ids=[new for _, new, _ in MISTAKES])
def test_one_mistake_gives_one_error_with_its_line_and_remedy(old, new, words):
    problem = only_problem(VALID.replace(old, new, 1))
    assert problem.line == VALID[: VALID.index(old)].count("\n") + 1
    assert words in str(problem)
    assert problem.remedy


def test_a_route_must_meet_its_functions_in_order():
    backwards = VALID.replace("[firewall, nat]", "[nat, firewall]")
    assert "no provider of 'firewall' after 'nat'" in only_problem(backwards).message
    route = ("host", "fw1", "nat1", "fw1", "nat1", "edge")
    assert (
        parse_config(backwards.replace("nat1, edge]\n", "nat1, fw1, nat1, edge]\n")).services["pinned"].route
        == route
    )


def test_mistakes_of_every_kind_are_reported_together_in_order():
    text = VALID
    for old, new in [
        ("timezone:", "zone:"),
        ("999h", "999"),
        ("[host]", "[hots]"),
        ("2, of", "3, of"),
        ("99%", "99"),
    ]:
        text = text.replace(old, new, 1)
    with pytest.raises(ConfigError) as caught:
        parse_config(text)
    places = [line.split(": ")[0] for line in str(caught.value).splitlines()]
    assert places == [f"<config>:{line}" for line in (2, 17, 21, 32, 34)]


def test_an_item_of_a_block_list_is_reported_at_its_own_line():
    text = HEAD + "components:\n  a: {class: vm}\n  b:\n    class: vm\n    depends_on:\n      - a\n      - c"
    assert only_problem(text).line == 9


def test_the_nearest_name_is_found_among_thousands():
    text = HEAD + "components: {server<1..2000>: {class: vm}, a: {class: vm, depends_on: sevrer1234}}"
    assert only_problem(text).remedy == "did you mean 'server1234'?"


def test_a_dependency_cycle_is_named_when_the_file_loads():
    """Icinga/icingaweb2-module-businessprocess#161"""
    problem = only_problem(
        HEAD + "components: {a: {class: vm, depends_on: b}, b: {class: vm, depends_on: a}}"
    )
    assert "a -> b -> a" in problem.message


def test_a_cycle_of_thousands_is_shown_briefly():
    problem = only_problem(HEAD + "components: {s<0..2999>: {class: vm, depends_on: s<(i+1)%3000>}}")
    assert problem.message.endswith("s9 -> (2990 more) -> s0")


def test_a_missing_file_is_named(tmp_path):
    assert str(problems_of(tmp_path / "absent.yaml")[0]).startswith(f"{tmp_path / 'absent.yaml'}: ")


def test_a_time_without_an_offset_is_in_the_top_level_zone():
    assert parse_config(VALID + "observed_since: 1970-01-02").observed_since == 23 * 3600


@pytest.mark.parametrize("path", [*CASES, *sorted(EXAMPLES.glob("*.yaml"))], ids=lambda path: path.stem)
def test_every_example_and_case_loads(path):
    assert load_config(path).services


ODD_WORDS = [
    "", "~", "[]", "{}", "[[]]", "{a: b}", "[{}]", "&a", "*a", "<<", "<i>", "<1..3>", "<|>", "-1", "0",
    "1e99", "1e-99", ".nan", "inf", "1,5", "99%", "9e99h", "9999-12-31", "'", '"\\0"', '"\\ud800"', "\n",
    "\t", ":", "? ", "²", "٣", "%", "!", "|", "#", "1" * 50,
]  # fmt: skip


def mutated(random, text):
    tokens = re.findall(r"[\w.%<>-]+|\s+|.", text)
    words = [index for index, token in enumerate(tokens) if token[0].isalnum()]
    for _ in range(random.choice([1, 1, 2, 5])):
        index = random.choice(words) if random.random() < 0.9 else random.randrange(len(tokens))
        tokens[index] = random.choice(ODD_WORDS) if random.random() < 0.6 else tokens[random.choice(words)]
    lines = "".join(tokens).split("\n")
    if random.random() < 0.3:
        # A key with all that is under it replaced, so that every type meets every other.
        index = random.randrange(len(lines))
        indent = re.match(" *", lines[index])[0] + " "
        while index + 1 < len(lines) and lines[index + 1].startswith(indent):
            del lines[index + 1]
        lines[index] = f"{lines[index].partition(':')[0]}: {random.choice(ODD_WORDS)}"
    return "\n".join(lines)


def test_a_mangled_file_gives_a_usable_configuration_or_clear_errors():
    random = Random(0)
    samples = [VALID, (EXAMPLES / "platform.yaml").read_text()]
    outcomes = set()
    for _ in range(int(os.environ.get("AVAILD_FUZZ_ROUNDS", "600"))):
        text = mutated(random, random.choice(samples))
        try:
            config, problems = parse_config(text), ()
        except ConfigError as error:
            config, problems = None, error.problems
        outcomes.add(config is None)
        assert config or problems, text
        for problem in problems:
            assert 1 <= problem.line <= text.count("\n") + 1, text
            assert problem.remedy not in ("", "correct it"), problem
            assert str(problem).isprintable()
        if config:
            beliefs = [*map(config.belief, config.components), *map(config.class_belief, config.classes)]
            assert all(0 < value < float("inf") for each in beliefs for value in (each.mtbf, each.mttr))
            assert load_topology(dump_topology(config)).services.keys() == config.services.keys()
    assert outcomes == {True, False}
