"""Fixtures of the tests that need ROS."""

import os
from unittest import mock

import pytest


@pytest.fixture(scope="session")
def crazyswarm2_environment(request, tmp_path_factory):
    pytest.importorskip("rclpy", reason="ROS is not installed")
    from bench.interfaces import provide

    cache = getattr(request.config, "cache", None)
    return provide(cache.mkdir("interfaces") if cache else tmp_path_factory.mktemp("interfaces"))


@pytest.fixture(scope="module")
def crazyswarm2(crazyswarm2_environment):
    """Let the nodes import crazyswarm2's message packages."""
    with mock.patch.dict(os.environ, crazyswarm2_environment):
        yield
