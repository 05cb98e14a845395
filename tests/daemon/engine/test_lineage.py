from support.engine import PAIR, Engine, event, outage

WITH_A_SPARE = PAIR.replace("[vm1, vm2]", "[vm1, vm2, vm3]").replace(
    "services:", "  vm3: {class: vm}\nservices:"
)


def downtime(engine):
    return engine.report()["services"]["web"]["observed"]["downtime_seconds"]


def test_a_new_spare_does_not_erase_an_earlier_outage_but_covers_later_ones():
    engine = Engine().at(1000)
    engine.send(*outage("vm1", 100, 200), *outage("vm2", 150, 300))
    engine.reload(WITH_A_SPARE).at(2000).send(*outage("vm1", 1100, 1200), *outage("vm2", 1150, 1300))
    assert downtime(engine) == 50


def test_a_correction_reaches_back_to_before_a_change():
    engine = Engine().at(1000)
    engine.send(event("failure", 100, "vm1"), event("failure", 150, "vm2"))
    assert downtime(engine.reload(WITH_A_SPARE).at(2000)) == 850
    engine.send(event("repair", 170, "vm1"))
    assert downtime(engine) == 20


def test_a_change_made_while_stopped_is_noticed_at_the_next_start(tmp_path):
    engine = Engine(state=tmp_path).at(1000)
    engine.send(*outage("vm1", 100, 200), *outage("vm2", 150, 300))
    engine.store.close()
    engine = Engine(WITH_A_SPARE, state=tmp_path, second=1500).at(2000)
    assert downtime(engine) == 50
    assert engine.totals()[0]["vm3"] == [True, 0, 0, 500]


def test_a_component_gathers_no_uptime_while_it_is_not_configured():
    engine = Engine(WITH_A_SPARE).at(100).reload(PAIR).at(400).reload(WITH_A_SPARE).at(1000)
    assert engine.totals()[0]["vm3"] == [True, 0, 0, 700]


def test_a_component_is_observed_from_the_time_that_it_states():
    late = PAIR.replace("host2: {class: host}", "host2: {class: host, observed_since: 2026-01-01T00:10:00Z}")
    assert Engine(late).at(1000).totals()[0]["host2"] == [True, 0, 0, 400]


def test_a_removed_service_takes_its_alerts_with_it():
    engine = Engine().at(100)
    engine.send(event("failure", 10, "vm1"), event("failure", 20, "vm2"))
    assert "AvaildServiceDown" in engine.alerts()
    assert engine.reload(PAIR.split("services:")[0]).alerts() == {}
