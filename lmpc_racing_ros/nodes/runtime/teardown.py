"""Leaves the ROS graph within a bounded time.

Fast DDS 2.14 can spin forever in `destroy_node`, if it hears of another node's end at just that
moment. It holds the interpreter's lock meanwhile, so no Python thread or signal handler can help.
"""

import contextlib
import ctypes
import gc
import sys
import time
from collections.abc import Iterator

import rclpy
from rclpy.node import Node

PATIENCE = 10
"""How long leaving may take [s]. It usually takes milliseconds."""
_SIGEV_THREAD = 2
"""Linux's number for a timer that calls a function in a new thread."""


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`, with more than enough zeros for the fields that follow."""

    _fields_ = (
        ("argument", ctypes.c_ssize_t),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_char * 64),
    )


def leave_graph(node: Node | None, status: int) -> None:
    """Destroy the node and shut rclpy down. If that hangs, the process exits with `status`."""
    sys.stdout.flush()
    with _exit_after(PATIENCE, status):
        if node is None:
            # A node whose constructor failed would otherwise be destroyed after the deadline.
            gc.collect()
        else:
            node.destroy_node()
        rclpy.shutdown(context=None if node is None else node.context)


@contextlib.contextmanager
def _exit_after(seconds: int, status: int) -> Iterator[None]:
    """Have a thread of the C library call `_exit`, which unlike an alarm keeps the status."""
    end = ctypes.cast(ctypes.CDLL(None)["_exit"], ctypes.c_void_p)
    timers, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
    event = _Event(argument=status, notify=_SIGEV_THREAD, function=end)
    if timers.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)):
        # The system is out of timers, and leaving will most likely work without one.
        yield
        return
    # `struct itimerspec`: no repetition, then the delay, each in seconds and nanoseconds.
    timers.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, seconds, 0), None)
    try:
        yield
    finally:
        timers.timer_delete(timer)
