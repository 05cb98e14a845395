"""Where the tests find their inputs."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"


def public_data(relative):
    """Return a path in the public data beside the checkout, or skip: it belongs to others and is not copied."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"the public data ../shared/{relative} is not beside this checkout")
    return path
