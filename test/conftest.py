"""Keeps every test off the network, and repeatable."""

import os

from hypothesis import settings

from lmpc_racing_ros.nodes.domain import PrivateDomain

# Set before numpy loads: threads gain nothing on small matrices, and starve the nodes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_DOMAIN = PrivateDomain()
os.environ.update(_DOMAIN.environment())

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_unconfigure():
    _DOMAIN.close()
