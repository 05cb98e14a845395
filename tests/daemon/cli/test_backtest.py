import numpy as np
import pytest

from availd.daemon.wording import timestamp
from support.daemon import availd, availd_json
from support.traces import DAY, HOUR, configuration, stage, steady


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    folder, trace = (
        tmp_path_factory.mktemp("backtest"),
        steady(np.random.default_rng(0), 4, 60 * DAY, 5 * DAY, HOUR),
    )
    start = 1767225600
    services = {"pair": stage(range(2), need=1), "series": stage(range(4))}
    (folder / "availd.yaml").write_text(configuration(4, services, observed_since=timestamp(start)))
    rows = [
        f"n{node},{timestamp(start + began)},{timestamp(start + min(ended, trace.end))}\n"
        for node, each in enumerate(trace.outages)
        for began, ended in each
    ]
    (folder / "outages.csv").write_text("component,start,end\n" + "".join(rows))
    return folder / "availd.yaml", "--events", folder / "outages.csv", "--until", timestamp(start + trace.end)


def test_json_gives_the_cuts_and_every_method_for_every_service(arguments):
    found = availd_json("backtest", *arguments, "--horizon", "10d", "--half-life", "none")
    assert found["cuts"] == ["2026-01-31T00:00:00Z", "2026-02-10T00:00:00Z", "2026-02-20T00:00:00Z"]
    assert (found["forecasts"], found["half_life_seconds"]) == (6, None)
    assert list(found["methods"]) == ["availd", "textbook", "own_history"]
    losses = [each["methods"]["availd"]["quantile_loss_seconds"] for each in found["services"].values()]
    assert found["methods"]["availd"]["quantile_loss_seconds"] == pytest.approx(np.mean(losses))


def test_the_table_tells_what_was_scored(arguments):
    options = "--horizon", "10d", "--step", "5d", "--first-cut", "2026-02-10T00:00:00Z"
    output = availd("backtest", *arguments, "series", *options).stdout
    assert "3 forecasts of 10 d, made every 5 d from 2026-02-10 to 2026-02-20" in output
    assert "own history" in output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "the history is 60 d long, and one forecast needs 120 d"),
        (("--step", "0"), "--step: 0 is too short"),
        (("--horizon", "1d", "--step", "1s"), "lengthen --step"),
        (("seris", "--horizon", "1d"), "series"),
    ],
)
def test_bad_input_is_named_and_ends_with_status_2(arguments, options, message):
    result = availd("backtest", *arguments, *options, status=2)
    assert message in result.stderr
