from support.daemon import RunningDaemon, availd_json
from support.small_platform import SMALL_PLATFORM


def test_a_daemon_takes_every_event_that_is_simulated_into_its_topic(broker, tmp_path):
    topic, config = broker.create_topic(partitions=3), tmp_path / "availd.yaml"
    config.write_text(
        f"{SMALL_PLATFORM}kafka: {{bootstrap_servers: ['{broker.address}'], topics: {{{topic}: native}}}}"
    )
    sent = availd_json("simulate", config, "--topic", topic, "--duration", "30d", "--requests", "10m")[
        "events"
    ]
    with RunningDaemon(tmp_path, "run", config, "--state", tmp_path / "state") as daemon:
        assert daemon.wait_ready().report()["events"]["accepted"] == sum(sent.values())
