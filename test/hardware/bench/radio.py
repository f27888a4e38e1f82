"""The practice drone's radio, with more ways to fail."""

import contextlib
import socket

from lmpc_racing_ros.sim.practice import radio
from lmpc_racing_ros.sim.practice.firmware import Port


class Radio(radio.Radio):
    def __init__(self, firmware):
        self.lose = lambda port, channel, data: False
        """Says which packets never reach the drone."""
        self.mute = False
        self.lost = False
        """Whether no setpoint has come through since the last fade began."""
        self.stuck, self._retired = firmware.stuck, []
        super().__init__(firmware)

    def close(self):
        super().close()
        for item in self._retired:
            item.close()

    def listen(self):
        """Do nothing: a thread does it."""

    def fade(self, seconds, closes_link=False):
        """With `closes_link` packets also bounce, so that cflib gives up its link.

        A socket that is connected to itself keeps its port and refuses all others.
        """
        super().fade(seconds)
        self.lost = True
        if closes_link:
            self._socket.connect(self._socket.getsockname())

    def _end_fade(self):
        old, new = self._socket, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        for item in (old, new):
            item.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        new.bind(old.getsockname())
        new.settimeout(old.gettimeout())
        self._socket = new
        super()._end_fade()
        # This wakes the thread that waits on the old one.
        old.connect(old.getsockname())
        with contextlib.suppress(OSError):
            old.shutdown(socket.SHUT_RDWR)
        self._retired.append(old)

    def _send(self, port, channel, data):
        if not self.mute:
            super()._send(port, channel, data)

    def _receive(self, port, channel, data):
        self.lost = self.lost and port != Port.COMMANDER
        if not self.lose(port, channel, data):
            super()._receive(port, channel, data)
