"""Reference files that are kept beside the checkout and are no part of it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(relative: str) -> Path:
    """The path of a reference file. Where it is absent the calling test is skipped."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference file ../shared/{relative} is not beside this checkout")
    return path
