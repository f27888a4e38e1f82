"""The practice drone by itself: what real cflib reads of it, and where it listens."""

import math
import queue
import socket
import struct
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lmpc_racing_ros.errors import SetupError
from lmpc_racing_ros.sim.practice.drone import _in_body
from lmpc_racing_ros.sim.practice.firmware import Firmware
from lmpc_racing_ros.sim.practice.radio import Radio

OF_CRAZYSWARM2 = (
    ("stateEstimate.x", "stateEstimate.y", "stateEstimate.z", "stateEstimateZ.quat"),
    ("stabilizer.roll", "stabilizer.pitch", "stabilizer.yaw"),
    ("supervisor.info", "pm.vbatMV", "pm.state", "radio.rssi"),
)
"""The variables that its servers log."""


@pytest.fixture
def radio():
    radio = Radio(Firmware())
    yield radio
    radio.close()


def test_cflib_reads_and_writes_what_crazyswarm2_needs(radio):
    pytest.importorskip("cflib", reason="the cflib extra is not installed")
    import cflib.crtp
    from cflib.crazyflie import Crazyflie
    from cflib.crazyflie.log import LogConfig
    from cflib.utils.encoding import decompress_quaternion

    firmware, angles, connected, values = radio.firmware, (0.1, -0.2, 2.5), queue.Queue(), {}
    firmware.estimator.follow(0.0, *angles, flying=True)
    cflib.crtp.init_drivers()
    drone = Crazyflie()
    drone.fully_connected.add_callback(connected.put)
    drone.open_link(radio.uri)
    try:
        connected.get(timeout=60)
        drone.extpos.send_extpos(1.0, -2.0, 0.5)
        drone.param.set_value_raw("stabilizer.controller", 0x08, 2)
        for names in OF_CRAZYSWARM2:
            block = LogConfig(names[0], 100)
            for name in names:
                block.add_variable(name)
            block.data_received_cb.add_callback(lambda _, sample, __: values.update(sample))
            drone.log.add_config(block)
            block.start()
        deadline = time.monotonic() + 60
        while len(values) < sum(map(len, OF_CRAZYSWARM2)):
            assert time.monotonic() < deadline, values
            time.sleep(0.01)
            with radio.changed:
                radio.report()
        assert int(drone.param.get_value("firmware.revision0")) == 0x54F31E24
    finally:
        drone.close_link()
    assert firmware.parameters["stabilizer.controller"] == 2
    assert [values[f"stateEstimate.{axis}"] for axis in "xyz"] == [1.0, -2.0, 0.5]
    logged = [math.radians(values[name]) for name in OF_CRAZYSWARM2[1]]
    assert logged == pytest.approx([0.1, 0.2, 2.5])
    attitude = Rotation.from_quat(decompress_quaternion(values["stateEstimateZ.quat"]))
    assert (attitude.inv() * Rotation.from_euler("xyz", angles)).magnitude() < 0.005
    assert values["pm.vbatMV"] == 4100


def test_it_listens_on_loopback_alone_and_outlives_packets_that_make_no_sense(radio):
    address = radio._socket.getsockname()
    assert address[0] == "127.0.0.1"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.settimeout(60)
        for packet in (b"\x3c", b"\x3c\x01", b"\x2d" + struct.pack("<H", 999), b"\x2f\x00x"):
            peer.sendto(packet, address)
        peer.sendto(b"\xfd\x00", address)
        assert peer.recv(64) == b"\xfdBitcraze Crazyflie"
    with pytest.raises(SetupError, match="cannot listen"):
        Radio(Firmware(), address[1])


def test_the_accelerometer_has_the_frame_of_the_body():
    for vector, angles in np.random.default_rng(0).uniform(-3, 3, (20, 2, 3)):
        expected = Rotation.from_euler("xyz", angles).inv().apply(vector)
        assert _in_body(*vector, *angles) == pytest.approx(expected)
