from availd.daemon.alerts.book import AlertBook
from availd.daemon.engine.board import FIGURES_PATIENCE, Board
from availd.daemon.engine.figures import Assessment
from support.engine import START, Engine, event


def test_alerts_wait_for_the_backlog_but_not_for_slow_figures_and_never_use_figures_from_before_it():
    engine = Engine().at(9000)
    engine.send(event("failure", 10, "vm1"), event("failure", 10, "vm2"))
    before, now = engine.snapshot(), START + 9001
    assert ("web", "AvaildBudgetSpent") in before.firing
    board = Board(before.platform, AlertBook())
    board.post_assessment(Assessment(before.knowledge, {"web": before.services["web"].figures}, revision=0))
    board.observe(before.history, now, blind="catching up with the feed")
    assert board.snapshot(now, {}).firing == {}
    board.observe(before.history, now)
    board.mark_caught_up(now)
    assert not board.snapshot(now + FIGURES_PATIENCE - 1, {}).ready
    after = board.snapshot(now + FIGURES_PATIENCE, {})
    assert (after.ready, [each.name for each in after.alerts_of("web")]) == (True, ["AvaildServiceDown"])
