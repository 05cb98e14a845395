import pytest

from availd.config import parse_config


def config_with(of_class, *members):
    components = ", ".join(f"c{index}: {{class: k, {own}}}" for index, own in enumerate(members))
    return parse_config(f"version: 1\nclasses: {{k: {{{of_class}}}}}\ncomponents: {{{components}}}")


@pytest.mark.parametrize(
    ("of_class", "own", "mtbf", "mttr"),
    [
        ("mtbf: 900s, mttr: 100s", "", 900, 100),
        ("availability: 0.9, mttr: 100s", "", 900, 100),
        ("availability: 90%, mtbf: 900s", "", 900, 100),
        ("availability: 0.9, mtbf: 900s, mttr: 100s", "", 900, 100),
        ("mtbf: 900s, mttr: 100s", "availability: 0.99", 9900, 100),
        ("availability: 0.9, mtbf: 900s", "mtbf: 50s", 50, 100),
        ("availability: 0.9, mttr: 100s", "mttr: 7s", 900, 7),
        ("mtbf: 900s, mttr: 100s", "availability: 0.8, mtbf: 40s", 40, 10),
        ("availability: 0.9", "mttr: 10s", 90, 10),
        ("mtbf: 900s", "availability: 0.9", 900, 100),
        ("availability: 0.999999999, mttr: 1s", "", 999_999_999, 1),
    ],
)
def test_a_component_completes_its_belief_from_its_class_exactly(of_class, own, mtbf, mttr):
    belief = config_with(of_class, own).belief("c0")
    assert (belief.mtbf, belief.mttr, belief.weight) == (mtbf, mttr, 1)


def test_an_incomplete_class_pools_its_members_by_failure_rate():
    config = config_with("weight: 3", "mtbf: 100s, mttr: 10s", "mtbf: 300s, mttr: 50s")
    belief = config.class_belief("k")
    # In 300 s up, one fails three times and the other once.
    assert (belief.mtbf, belief.mttr, belief.weight) == pytest.approx((600 / 4, 80 / 4, 3))
    assert config.belief("c1").weight == 3


def test_cost_is_the_components_then_the_classes_then_one():
    priced = config_with("mtbf: 9s, mttr: 1s, cost: 5", "cost: 0", "")
    unpriced = config_with("mtbf: 9s, mttr: 1s", "")
    assert (priced.cost("c0"), priced.cost("c1"), unpriced.cost("c0")) == (0, 5, 1)
    assert (priced.priced, unpriced.priced) == (True, False)


def test_a_changed_copy_forgets_what_was_cached():
    config = config_with("mtbf: 9s, mttr: 1s", "", "depends_on: c0")
    assert config.depends_on == {"c0": (), "c1": ("c0",)}
    assert config.model_copy(update={"components": {"c0": config.components["c0"]}}).depends_on == {"c0": ()}
