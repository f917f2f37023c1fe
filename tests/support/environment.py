import os

import pytest


def unavailable(reason):
    """Skip for want of a system program or library. CI installs them all, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must not skip", pytrace=False)
    pytest.skip(reason)
