"""Keeps every test off the network, and repeatable."""

import os

import pytest
from hypothesis import settings

from lmpc_racing_ros.nodes.launching.domain import PrivateDomain

# Set before numpy loads: threads gain nothing on small matrices, and starve the nodes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_DOMAIN = PrivateDomain()
os.environ.update(_DOMAIN.environment())

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests share races, so they stay in one process. The longest folders go first."""
    items.sort(key=lambda item: item.path.parent.name not in ("hardware", "nodes"))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


def pytest_unconfigure():
    _DOMAIN.close()
