import json

import pytest
import yaml

from availd.config import load_config, parse_config, yaml_reader
from support.configs import HEAD, only_problem, problems_of

CLEAN = """version: 1
classes:
  vm: {availability: 0.999, mttr: 90m}
components:
  zürich: {class: vm}
  fw: {class: vm, depends_on: [zürich]}
services:
  web:
    model: chain
    stages: {f: {of: [fw], protection: coding}}
    sla: {target: 99.99%, window: month, timezone: Europe/Berlin}
    alerts: {AvaildServiceDown: {enabled: false}}
"""
UNTIDY = """---
Version: "1"

CLASSES:
    vm:   {Availability: 99,9 %, MTTR: 1,5 Hours}
Components:
\N{NO-BREAK SPACE}\N{NO-BREAK SPACE}" zürich ": &plain {Class: vm, cost: ~, aliases: }
  fw: {<<: *plain, Depends On: "zürich "}
services:
  web:
    Model: Chain
    stages: {f: {of: fw, protection: CODING}}
    SLA: {target: 0,9999, window: Month, TimeZone: europe/berlin}
    alerts: {availdservicedown: {enabled: No}}
patterns:
---
"""


@pytest.fixture(autouse=True, params=["libyaml", "python"])
def parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_reader, "_PARSER", yaml.BaseLoader)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        json.dumps(yaml.safe_load(CLEAN) | {"kafka": None}, indent="\t").encode(),
        json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")).encode(),
        UNTIDY.encode(),
    ],
    ids=["bom", "utf16-crlf", "cp1252-cr", "json-tabs", "json-compact", "untidy"],
)
def test_a_file_as_people_save_it_gives_the_clean_configuration(tmp_path, data):
    (tmp_path / "availd.yaml").write_bytes(data)
    assert load_config(tmp_path / "availd.yaml") == parse_config(CLEAN)


def test_a_built_in_format_is_known_in_any_case():
    config = parse_config(
        HEAD + "kafka: {bootstrap_servers: k, topics: {T: Ves}}\nformats: {VES: {Severities: minor}}"
    )
    assert (config.kafka.topics, config.formats["ves"].severities) == ({"T": "ves"}, ("minor",))


def test_names_that_look_like_other_types_stay_as_written():
    names = ["007", "7", "no", "1e3", "null", "1.10", "2026-01-01", "12:30"]
    lines = "".join(f"  {name}: {{class: vm}}\n" for name in names)
    config = parse_config(f"{HEAD}components:\n{lines}  all: {{class: vm, depends_on: [{', '.join(names)}]}}")
    assert list(config.depends_on["all"]) == list(config.components)[:-1] == names


def test_a_comma_between_numbered_names_or_keys_is_no_decimal_comma():
    config = parse_config(
        HEAD + "components: {1: {class: vm},2: {class: vm},3: {class: vm, depends_on: [1,2]}}"
    )
    assert config.depends_on["3"] == ("1", "2")


@pytest.mark.parametrize("value", ["none", "null", "Off"])
def test_fading_is_switched_off_by_any_word_for_nothing(value):
    assert parse_config(f"{HEAD}estimation: {{half_life: {value}}}").estimation.half_life is None


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("components:\n\ta: {class: vm}", 4, "spaces, not tabs"),
        ("components:\n  a: {class: vm\n  b: {class: vm}", 5, "from line 4"),
        ("patterns:\n  - {match: *.example, class: vm}", 4, "in quotes"),
        ("patterns:\n  - {match: a*, component: {1}}", 4, "in quotes"),
        ("---\nversion: 1", 4, "second YAML document"),
        ("timezone: !!python/name:os.system", 3, "tag"),
        ("timezone: U\x00TC", 3, r"control character '\x00'"),
        ("components: &a {b: *a}", 3, "no anchor"),
        ("```", 3, "Markdown fence"),
        ("// the rest", 3, "comment with #"),
        ("classes: {}", 3, "on line 2"),
        ("Classes: {}", 3, "repeats 'classes'"),
    ],
)
def test_faulty_yaml_is_reported_at_its_line(text, line, words):
    problem = only_problem(HEAD + text)
    assert problem.line == line
    assert words in str(problem)


@pytest.mark.parametrize("text", ["", "# nothing", "- a", "hello"])
def test_a_file_that_is_no_configuration_is_told_what_to_write(text):
    assert "version: 1" in problems_of(text)[0].remedy
