import pytest

from availd.config import ConfigError, parse_config


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("mine: {time: t, component: c}", "needs event, values"),
        ("mine: {extends: snmp}", "not built in"),
        ("ves: {extends: etsi}", "cannot extend"),
        ("docker: {severities: [critical]}", "docker has no setting severities"),
        ("docker: {values: {pause: broken}}", "failure"),
        ("native: {timezone: Mars/Olympus}", "not a time zone"),
    ],
)
def test_settings_that_could_not_take_effect_are_an_error(entry, cause):
    with pytest.raises(ConfigError, match=cause):
        parse_config(f"version: 1\nformats:\n  {entry}\n")


def test_values_keep_their_spelling_and_one_field_needs_no_list():
    entry = "mine: {time: t, component: c, event: ok, values: {no: Failure, 007: repair}}"
    settings = parse_config(f"version: 1\nformats:\n  {entry}\n").formats["mine"]
    assert (settings.time, settings.values) == (("t",), {"no": "failure", "007": "repair"})
