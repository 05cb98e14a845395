import json
from decimal import Decimal

import pytest

from availd.daemon.advice.errors import BadQuestionError
from availd.daemon.advice.plan import plan
from availd.daemon.advice.what_if import WhatIf
from support.advice import EDGE_SITE, knowledge_of
from support.shared import CASES
from support.small_platform import SMALL_PLATFORM


def planned(text, service, target=None, settings=()):
    what_if = WhatIf.parse([], None, settings)
    return plan(knowledge_of(text), service, target and Decimal(target), lambda done, total: None, what_if)


def test_five_nines_on_the_ims_case_cost_8():
    document = planned((CASES / "models" / "cnf-ims-2-2-3-2.yaml").read_text(), "main", "0.99999")
    assert (document["current"]["cost"], document["best"]["cost"]) == (9, 8)


@pytest.mark.parametrize(
    ("service", "target"), [("chain", "0.995"), ("cnf", "0.995"), ("pool", "0.996"), ("pinned-path", "0.9")]
)
def test_every_model_gives_options_that_meet_the_target_and_a_rising_frontier(service, target):
    document = planned(SMALL_PLATFORM, service, target)
    assert json.loads(json.dumps(document, allow_nan=False))["best"]["cost"] == min(
        each["cost"] for each in document["options"]
    )
    assert all(each["unavailability"] <= 1 - float(target) for each in document["options"])
    frontier = [(each["cost"], -each["unavailability"]) for each in document["frontier"]]
    assert frontier == sorted(frontier) == sorted(frontier, key=lambda each: each[1])


@pytest.mark.parametrize("service", ["pool", "pinned-path"])
def test_unreachable_target_has_no_best_and_says_what_caps_it(service):
    document = planned(SMALL_PLATFORM, service, "0.9999999")
    assert (document["best"], document["options"]) == (None, [])
    assert document["limit"]


def test_plan_for_another_load_is_the_plan_of_that_configuration():
    tried = planned(EDGE_SITE, "voice", settings=["load=3x"])
    configured = planned(EDGE_SITE.replace("arrival_rate: 150", "arrival_rate: 450"), "voice")
    assert tried["target"] == 0.99999
    assert tried["best"]["cost"] == configured["best"]["cost"] > planned(EDGE_SITE, "voice")["best"]["cost"]


@pytest.mark.parametrize(
    ("service", "target", "message"),
    [("probes", None, "has no SLA"), ("web", "1", "between 0 and 1"), ("voise", None, "'voice'")],
)
def test_bad_question_names_its_cause(service, target, message):
    with pytest.raises(BadQuestionError, match=message):
        planned(EDGE_SITE, service, target)
