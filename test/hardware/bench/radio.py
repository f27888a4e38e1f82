"""Puts the firmware on a loopback UDP port, and answers cflib's handshake."""

import contextlib
import socket
import struct
import threading
import zlib

LOGGED = (("pm.vbat", 7), ("supervisor.info", 2), *((f"stateEstimate.q{a}", 7) for a in "xyzw"))
LOG_FORMATS = {2: "H", 7: "f"}


def _table_answer(data, entries):
    if data[0] == 3:
        return b"\x03" + struct.pack("<HI", len(entries), zlib.crc32(repr(entries).encode()))
    name, kind = entries[struct.unpack("<H", data[1:3])[0]]
    return data[:3] + bytes([kind]) + name.replace(".", "\0").encode() + b"\0"


class Radio:
    """One datagram is one packet: a header byte, then up to 30 bytes."""

    def __init__(self, firmware):
        self.firmware = firmware
        self.lose = lambda port, channel, data: False
        """Says which packets never reach the drone."""
        self.mute = False
        self.lost = False
        """Whether no setpoint has come through since the last fade began."""
        self._fade_ends, self._retired = None, []
        self.stuck = set()
        """Parameters that echo a write and keep their value."""
        self._blocks, self._peer, self._closing = {}, None, False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.uri = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self.setpoints_sent = 0
        """Counts the lost ones too."""
        self.changed = threading.Condition()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()
        for item in (self._socket, *self._retired):
            item.close()

    def listen(self):
        """Do nothing: a thread does it, because cflib's handshake does not wait for the clock."""

    def reboot(self):
        self._blocks = {}
        self.firmware.boot()

    def fade(self, seconds, closes_link):
        """Lose every packet, both ways, for this much of the firmware's time.

        With `closes_link` they also bounce, so that cflib gives up its link as it does for a radio
        that fails. A socket that is connected to itself keeps its port and refuses all others.
        """
        self._fade_ends, self.lost = self.firmware.time + seconds, True
        if closes_link:
            self._socket.connect(self._socket.getsockname())

    def _end_fade(self):
        old, new = self._socket, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        for item in (old, new):
            item.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        new.bind(old.getsockname())
        new.settimeout(old.gettimeout())
        self._socket, self._fade_ends = new, None
        # This wakes the thread that waits on the old one.
        old.connect(old.getsockname())
        with contextlib.suppress(OSError):
            old.shutdown(socket.SHUT_RDWR)
        self._retired.append(old)

    def report(self):
        """Send the log blocks that are due on the firmware's clock, and return whether any was."""
        now, sent = self.firmware.time, False
        if self._fade_ends is not None and now >= self._fade_ends:
            self._end_fade()
        for number, block in list(self._blocks.items()):
            if now >= block["due"]:
                block["due"] = now + block["period"]
                sent = True
                firmware = self.firmware
                values = (firmware.voltage, firmware.supervisor_info, *firmware.attitude)
                packed = (struct.pack(f"<{LOG_FORMATS[k]}", values[i]) for k, i in block["items"])
                stamp = struct.pack("<I", round(1000 * now))[:3]
                self._send(5, 2, bytes([number]) + stamp + b"".join(packed))
        return sent

    def _send(self, port, channel, data):
        if not self.mute and self._fade_ends is None:
            self._socket.sendto(bytes([port << 4 | 12 | channel]) + data, self._peer)

    def _serve(self):
        while not self._closing:
            try:
                packet, peer = self._socket.recvfrom(64)
            except (TimeoutError, BlockingIOError):
                continue
            if not packet or self._fade_ends is not None:
                continue
            port, channel, data = packet[0] >> 4, packet[0] & 3, packet[1:]
            with self.changed:
                self._peer, self.lost = peer, self.lost and port != 3
                if not self.lose(port, channel, data):
                    answer = self._answer(port, channel, data)
                    if answer is not None:
                        self._send(port, channel, answer)
                self.setpoints_sent += port == 3
                self.changed.notify_all()

    def _answer(self, port, channel, data):
        if port == 15:
            return b"Bitcraze Crazyflie" if channel == 1 else data
        if (port, channel, data[0]) == (13, 1, 0):
            return bytes([0, self.firmware.protocol])
        if (port, channel, data[0]) == (13, 1, 1):
            return b"\x01" + self.firmware.tag.encode() + b"\0"
        if port == 4:
            return b"\x01\x00"
        if port == 5:
            return self._control_log(data) if channel else _table_answer(data, LOGGED)
        if port == 2:
            return self._parameter(channel, data)
        if port != 9 or self.firmware.protocol >= 12:
            self.firmware.receive(port, channel, data)
        return None

    def _control_log(self, data):
        if data[0] == 5:
            self._blocks = {}
            return b"\x05\x00\x00"
        if data[0] == 6:
            items = [(kind & 15, index) for kind, index in struct.iter_unpack("<BH", data[2:])]
            self._blocks[data[1]] = {"items": items, "due": float("inf"), "period": 0}
        if data[0] == 3:
            self._blocks[data[1]].update(period=data[2] / 100, due=0.0)
        return data[:2] + b"\x00"

    def _parameter(self, channel, data):
        parameters = self.firmware.parameters
        entries = [(name, 6 if "initial" in name else 8) for name in parameters]
        if channel == 0:
            return _table_answer(data, entries)
        name, kind = entries[struct.unpack("<H", data[:2])[0]]
        layout = "<f" if kind == 6 else "<B"
        if channel == 1:
            return data[:2] + b"\x00" + struct.pack(layout, parameters[name])
        if name not in self.stuck:
            self.firmware.set_parameter(name, struct.unpack(layout, data[2:])[0])
        return data
