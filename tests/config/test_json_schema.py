import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from availd.config.json_schema import json_schema
from support.configs import CASES, EXAMPLES

SCHEMA = (EXAMPLES.parent / "availd.schema.json").read_text()
VALIDATOR = Draft202012Validator(json.loads(SCHEMA))


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), default=str))


def test_the_checked_in_schema_is_current_and_valid():
    assert json_schema() == SCHEMA, "run: availd schema > config/availd.schema.json"
    Draft202012Validator.check_schema(json.loads(SCHEMA))


@pytest.mark.parametrize("path", [*CASES, *sorted(EXAMPLES.glob("*.yaml"))], ids=lambda path: path.stem)
def test_every_example_and_case_is_accepted(path):
    VALIDATOR.validate(as_an_editor_reads(path.read_text()))


@pytest.mark.parametrize(
    ("text", "accepted"),
    {
        "include: sites/*.yaml": True,
        "network: {file: core.gml}": True,
        "components: {a: {depends_on: [007, no]}}": True,
        "formats: {ves: {severities: critical, where: {code: 5}}}": True,
        "estimation: {half_life: none}": True,
        "component: {}": False,
        "classes: {a: {mttr: 300}}": False,
        "classes: {a: {availability: 99.99}}": False,
        "components: {a: {connects: [b]}}": False,
        "services: {a: {model: chain, functions: [b]}}": False,
        "alerts: {Down: {}}": False,
    }.items(),
)
def test_the_schema_describes_what_people_write(text, accepted):
    assert VALIDATOR.is_valid(as_an_editor_reads(text)) == accepted
