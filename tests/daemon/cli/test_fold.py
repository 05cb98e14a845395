import pytest

from support.daemon import availd

KAFKA = "kafka: {bootstrap_servers: [127.0.0.1:9], topics: {events: native, faults: ves}}"


@pytest.mark.parametrize(
    ("kafka", "flags", "words"),
    [
        ("", "--from samples --to events", "has no kafka section"),
        (KAFKA, "--from samples --to faults", "would not read faults"),
        (KAFKA, "--from events --to events", "would count events twice"),
        (KAFKA, "--from samples --to events --group availd", "the daemon's own kafka.group_id"),
        (KAFKA, "--from samples --to events --every 5", "--every"),
        (KAFKA, "--from samples --to events --format natvie", "unknown format 'natvie'"),
    ],
)
def test_a_fold_that_would_lose_or_double_samples_or_cannot_run_is_refused(tmp_path, kafka, flags, words):
    config = tmp_path / "availd.yaml"
    config.write_text(f"version: 1\n{kafka}\n")

    assert words in availd("fold", config, *flags.split(), status=2).stderr
