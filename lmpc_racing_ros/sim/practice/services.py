"""The firmware's answers: its name, its parameters, and the variables that it logs."""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lmpc_racing_ros.sim.practice.estimator import Quaternion
from lmpc_racing_ros.sim.practice.firmware import Firmware, Port

_TABLE, _READ, _WRITE = range(3)
"""The channels of the parameters' port. The fourth writes by name."""
_SAMPLES = 2
"""The channel of the log's port that carries the values."""
_TABLE_SIZE = 3
"""The request for a table's length and checksum. Any other asks for one entry."""
_DELETE, _START, _STOP, _RESET, _CREATE = range(2, 7)
"""The requests that control the log's blocks."""
_PERIOD_UNIT = 0.01
"""Of a block's period [s]."""
_LOG_TYPES = {"B": 1, "H": 2, "I": 3, "f": 7}
"""The log's code for each format of `struct`."""
_PARAMETER_TYPES = {"B": 8, "I": 10, "f": 6}
"""The same for parameters."""
_NO_SUCH_ENTRY = 2
"""The firmware's ENOENT."""
_SIGNAL_LOSS = 40
"""Of a drone a few metres from its radio [-dBm]."""
_MAGNITUDE_BITS = 9
"""Of each part of a compressed quaternion. One more holds its sign."""


@dataclass
class _Block:
    """Variables that are sent together, each as its type's code and its place in the table."""

    variables: list[tuple[int, int]]
    period: float = 0.0
    due: float = math.inf


class Services:
    """Answers the handshake of cflib and of crazyswarm2's servers."""

    def __init__(self, firmware: Firmware) -> None:
        self._firmware = firmware
        self._blocks: dict[int, _Block] = {}

    def answer(self, port: int, channel: int, data: bytes) -> bytes | None:
        """Act on a packet, and return the answer if it has one."""
        firmware = self._firmware
        if port == Port.LINK:
            return b"Bitcraze Crazyflie" if channel == 1 else data
        if (port, channel) == (Port.PLATFORM, 1):
            tag = firmware.tag.encode() + b"\0"
            return data[:1] + (tag if data[0] else bytes([firmware.protocol]))
        if port == Port.MEMORY:
            return data[:1] + b"\0"
        if (port, channel) == (Port.LOG, _TABLE):
            logged = _logged(firmware).items()
            return _table_answer(data, {name: _LOG_TYPES[form] for name, (form, _) in logged})
        if port == Port.LOG:
            return self._control_log(data)
        if port == Port.PARAMETERS:
            return self._parameter(channel, data)
        firmware.receive(port, channel, data)
        return None

    def samples(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield the port, channel and data of each block that is due on the firmware's clock."""
        now, formats = self._firmware.time, {code: form for form, code in _LOG_TYPES.items()}
        for number, block in list(self._blocks.items()):
            if now >= block.due:
                block.due = now + block.period
                values = [value for _, value in _logged(self._firmware).values()]
                packed = (
                    struct.pack(f"<{formats[code]}", values[i]) for code, i in block.variables
                )
                stamp = struct.pack("<Q", round(1000 * now))[:3]
                yield Port.LOG, _SAMPLES, bytes([number]) + stamp + b"".join(packed)

    def _control_log(self, data: bytes) -> bytes:
        request = data[0]
        if request == _RESET:
            self._blocks.clear()
            return bytes([request, 0, 0])
        number = data[1]
        if request == _CREATE:
            entries = struct.iter_unpack("<BH", data[2:])
            self._blocks[number] = _Block([(code & 0xF, index) for code, index in entries])
        elif number not in self._blocks:
            return bytes([request, number, _NO_SUCH_ENTRY])
        elif request == _START:
            self._blocks[number].period, self._blocks[number].due = data[2] * _PERIOD_UNIT, 0.0
        elif request in (_STOP, _DELETE):
            self._blocks[number].due = math.inf
        return bytes([request, number, 0])

    def _parameter(self, channel: int, data: bytes) -> bytes:
        parameters = self._firmware.parameters
        if channel == _TABLE:
            return _table_answer(data, {name: _PARAMETER_TYPES[_form(name)] for name in parameters})
        if channel not in (_READ, _WRITE):
            return self._write_by_name(data)
        name = list(parameters)[struct.unpack("<H", data[:2])[0]]
        if channel == _READ:
            return data[:2] + b"\0" + struct.pack(f"<{_form(name)}", parameters[name])
        self._write(name, data[2:])
        return data

    def _write_by_name(self, data: bytes) -> bytes:
        """The packet holds a zero, the group, the name, the type's code and the value."""
        group, member, typed_value = data[1:].split(b"\0", 2)
        name, question = f"{group.decode()}.{member.decode()}", data[: -len(typed_value)]
        if name not in self._firmware.parameters:
            return question + bytes([_NO_SUCH_ENTRY])
        self._write(name, typed_value[1:])
        return question + b"\0"

    def _write(self, name: str, value: bytes) -> None:
        self._firmware.set_parameter(name, struct.unpack(f"<{_form(name)}", value)[0])


def _form(parameter: str) -> str:
    """Return a parameter's format for `struct`."""
    if parameter == "firmware.revision0":
        return "I"
    return "f" if parameter.startswith("kalman.initial") else "B"


def _logged(firmware: Firmware) -> dict[str, tuple[str, float]]:
    """Return each variable's format for `struct`, and its value."""
    roll, pitch, yaw = map(math.degrees, firmware.estimator.angles)
    parts = ("x", "y", "z", "qx", "qy", "qz", "qw")
    estimate = zip(parts, (*firmware.position, *firmware.attitude), strict=True)
    return {
        "pm.vbat": ("f", firmware.voltage),
        "pm.vbatMV": ("H", round(1000 * firmware.voltage)),
        "pm.state": ("B", 0),
        "radio.rssi": ("B", _SIGNAL_LOSS),
        "supervisor.info": ("H", firmware.supervisor_info),
        "stabilizer.roll": ("f", roll),
        # The legacy pitch, positive with the nose up.
        "stabilizer.pitch": ("f", -pitch),
        "stabilizer.yaw": ("f", math.remainder(yaw, 360)),
        "stateEstimateZ.quat": ("I", _compressed(firmware.attitude)),
        **{f"stateEstimate.{part}": ("f", value) for part, value in estimate},
    }


def _compressed(quaternion: Quaternion) -> int:
    """Return 32 bits: which part is largest, then the others, of which none exceeds 1/sqrt(2)."""
    bits = largest = max(range(4), key=lambda index: abs(quaternion[index]))
    for part in (*quaternion[:largest], *quaternion[largest + 1 :]):
        magnitude = round(abs(part) * math.sqrt(2) * (2**_MAGNITUDE_BITS - 1))
        opposite = part * quaternion[largest] < 0
        bits = (bits << 1 | opposite) << _MAGNITUDE_BITS | magnitude
    return bits


def _table_answer(data: bytes, types: Mapping[str, int]) -> bytes:
    """Answer a question about a table, which holds each name's type."""
    if data[0] == _TABLE_SIZE:
        return data[:1] + struct.pack("<HI", len(types), zlib.crc32(repr(types).encode()))
    name = list(types)[struct.unpack("<H", data[1:3])[0]]
    return data[:3] + bytes([types[name]]) + name.replace(".", "\0").encode() + b"\0"
