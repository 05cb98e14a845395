from availd.config import load_config, parse_config
from support.configs import EXAMPLES
from support.daemon import availd

OUTAGES = """component;start;end
web-01;2026-03-01 00:00;2026-03-01 02:00
web-01;2026-03-01 01:00;2026-03-01 03:00
web-02;2026-03-02 00:00;2026-03-02 03:00
007;2026-03-05 00:00;2026-03-05 04:00
"""


def test_a_table_of_outages_becomes_classes_ranges_and_beliefs(tmp_path):
    (tmp_path / "outages.csv").write_text(OUTAGES)
    text = availd("init", tmp_path / "outages.csv", "--timezone", "UTC").stdout
    assert "  web-<01..02>: {class: web}\n" in text
    config = parse_config(text)
    assert list(config.components) == ["007", "web-01", "web-02"]
    # Two servers for 100 h, with two outages of 3 h once the overlap is merged.
    assert (config.belief("web-01").mtbf, config.belief("web-01").mttr) == (97 * 3600, 3 * 3600)


def test_the_draft_is_written_once_and_never_overwritten(tmp_path):
    path = tmp_path / "availd.yaml"
    availd("init", EXAMPLES / "quickstart.jsonl", "-o", path)
    assert list(load_config(path).components) == ["fw1", "host2", "nat1"]
    path.write_text("mine")
    again = availd("init", EXAMPLES / "quickstart.jsonl", "-o", path, status=2)
    assert path.read_text() == "mine"
    assert "exists" in again.stderr


def test_events_that_name_no_component_are_an_error(tmp_path):
    (tmp_path / "events.jsonl").write_text('{"time": "2026-03-01T00:00:00Z", "event": "heartbeat"}')
    result = availd("init", tmp_path / "events.jsonl", status=2)
    assert result.stdout == ""
    assert "names a component" in result.stderr
