import sys

import pytest
from hypothesis import HealthCheck, settings

from relief_textures.core.runtime.launch import exit_at_once
from support.trees import skip_without

settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
_status = []


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for mark in item.iter_markers("tree"):
        skip_without(*mark.args)


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))


@pytest.hookimpl(trylast=True)
def pytest_unconfigure():
    """Blender as a module can hang or crash while it shuts down, which would hide the result."""
    if "bpy" in sys.modules and _status:
        sys.stdout.flush()
        sys.stderr.flush()
        exit_at_once(_status[0])
