"""Where the tests find their inputs."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"


def public_data(relative):
    """Return a path in the public data beside the checkout, or skip: it is others' and is not copied."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"the public data ../shared/{relative} is not beside this checkout")
    return path


def assert_holds(document, expected):
    """Check that `document` holds each of the nested values of `expected`."""

    def picked(actual, wanted):
        return (
            {key: picked(actual[key], each) for key, each in wanted.items()}
            if isinstance(wanted, dict)
            else actual
        )

    assert picked(document, expected) == expected
