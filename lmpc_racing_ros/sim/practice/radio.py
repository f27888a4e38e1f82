"""Puts the firmware on a UDP port of this machine, where cflib reaches it as it would by radio."""

import contextlib
import socket
import struct
import threading

from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.sim.practice.firmware import Firmware, Port
from lmpc_racing_ros.sim.practice.services import Services

LOOPBACK = "127.0.0.1"
"""The only address that is ever opened."""
_LONGEST_PACKET = 32
"""A header and the data [bytes]. One datagram is one packet."""
_RESERVED_BITS = 0b1100
"""Set in every header, between the port and the channel."""
_CLOSING_CHECK = 0.05
"""How soon the listening thread notices that it should end [s]."""


class Radio:
    """A thread answers each packet, because cflib's handshake waits for no simulated clock."""

    def __init__(self, firmware: Firmware, port: int = 0) -> None:
        """Listen on `port`, or on a free one."""
        self.firmware, self._services = firmware, Services(firmware)
        self.changed = threading.Condition()
        """Notified at each packet. Whoever touches the firmware holds it."""
        self.setpoints_sent = 0
        """Counts the lost ones too."""
        self._fade_ends: float | None = None
        self._peer, self._closing = (LOOPBACK, 0), False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((LOOPBACK, port))
        except OSError as error:
            self._socket.close()
            raise SetupError(f"cannot listen on UDP port {port}: {error.strerror}") from error
        self._socket.settimeout(_CLOSING_CHECK)
        self.uri = f"udp://{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, name="radio", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening."""
        self._closing = True
        self._thread.join()
        self._socket.close()

    def reboot(self) -> None:
        """Switch the drone off and on, so that it forgets what it was asked to report."""
        self._services = Services(self.firmware)
        self.firmware.boot()

    def fade(self, seconds: float) -> None:
        """Lose every packet, both ways, for this much of the firmware's time."""
        self._fade_ends = self.firmware.time + seconds

    def report(self) -> bool:
        """Send the reports that are due on the firmware's clock, and return whether any was."""
        if self._fade_ends is not None and self.firmware.time >= self._fade_ends:
            self._end_fade()
        samples = list(self._services.samples())
        for sample in samples:
            self._send(*sample)
        return bool(samples)

    def _end_fade(self) -> None:
        self._fade_ends = None

    def _send(self, port: int, channel: int, data: bytes) -> None:
        if self._fade_ends is None:
            self._socket.sendto(bytes([port << 4 | _RESERVED_BITS | channel]) + data, self._peer)

    def _serve(self) -> None:
        while not self._closing:
            try:
                packet, peer = self._socket.recvfrom(_LONGEST_PACKET)
            except (TimeoutError, BlockingIOError):
                continue
            if not packet:
                continue
            port, channel = packet[0] >> 4, packet[0] & 0b11
            with self.changed:
                if self._fade_ends is None:
                    self._peer = peer
                    self._receive(port, channel, packet[1:])
                self.setpoints_sent += port == Port.COMMANDER
                self.changed.notify_all()

    def _receive(self, port: int, channel: int, data: bytes) -> None:
        # A packet that makes no sense is dropped, and the next is heard.
        with contextlib.suppress(IndexError, ValueError, struct.error):
            if (answer := self._services.answer(port, channel, data)) is not None:
                self._send(port, channel, answer)
