"""As much of OptiTrack's, Qualisys's and VRPN's servers as a client needs, on loopback ports."""

import contextlib
import socket
import struct
import threading

from scipy.spatial.transform import Rotation

LOOPBACK = "127.0.0.1"


class Server(contextlib.ExitStack):
    """Streams `bodies`, each a name with a position [m] and a quaternion, while it is `on`."""

    def __init__(self, bodies):
        super().__init__()
        self.bodies, self.hidden, self.on = bodies, set(), True
        self._ended, self._client = threading.Event(), None
        self.host = f"{LOOPBACK}:{self.open()}"
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __exit__(self, *details):
        self._ended.set()
        self._thread.join()
        return super().__exit__(*details)

    def bound(self, kind=socket.SOCK_DGRAM):
        port = self.enter_context(socket.socket(type=kind))
        port.bind((LOOPBACK, 0))
        port.setblocking(False)
        return port

    def _run(self):
        while not self._ended.wait(0.005):
            for work in (self.answer, self.stream) if self.on else ():
                with contextlib.suppress(BlockingIOError, ConnectionError):
                    if self._client or work == self.answer:
                        work()


class OptiTrack(Server):
    """NatNet 3.0, in unicast."""

    def open(self):
        self._commands = self.bound()
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind((LOOPBACK, 0))
            self._data = free.getsockname()
        return self._commands.getsockname()[1]

    def answer(self):
        request, self._client = self._commands.recvfrom(64)
        if request[0] == 0:
            versions = bytes([3, 0, 0, 0] * 2)
            info = struct.pack("<256s8sQH?4x", b"Motive", versions, 10**7, self._data[1], False)
            self._send(1, info, self._client)
            return
        described = [
            struct.pack(f"<i{len(name) + 1}sii3fi", 1, name.encode(), number, -1, 0, 0, 0, 0)
            for number, name in enumerate(self.bodies)
        ]
        self._send(5, struct.pack("<i", len(described)) + b"".join(described), self._client)

    def stream(self):
        bodies = [
            struct.pack("<i8fh", number, *position, *quaternion, 0, name not in self.hidden)
            for number, (name, (position, quaternion)) in enumerate(self.bodies.items())
        ]
        # No marker comes before the bodies, and only zero counts and times after them.
        frame = struct.pack("<4i", 0, 0, 0, len(bodies)) + b"".join(bodies) + bytes(64)
        self._send(7, frame, self._data)

    def _send(self, kind, data, address):
        self._commands.sendto(struct.pack("<HH", kind, len(data)) + data, address)


class Vrpn(Server):
    """The client asks by UDP to be called back, and each body is then a sender of its own."""

    def open(self):
        self._requests = self.bound()
        return self._requests.getsockname()[1]

    def answer(self):
        port = int(self._requests.recv(200).rstrip(b"\0").split()[1])
        self._client = self.enter_context(socket.create_connection((LOOPBACK, port)))
        self._client.sendall(b"vrpn: ver. 07.35  0".ljust(24, b"\0"))
        names = [(0, -2, "vrpn_Tracker Pos_Quat")]
        names += [(number, -1, name) for number, name in enumerate(self.bodies)]
        for number, kind, name in names:
            self._send(number, kind, struct.pack(">i", len(name) + 1) + name.encode() + b"\0")

    def stream(self):
        for number, (name, (position, quaternion)) in enumerate(self.bodies.items()):
            if name not in self.hidden:
                self._send(number, 0, struct.pack(">8x7d", *position, *quaternion))

    def _send(self, sender, kind, data):
        header = struct.pack(">5i4x", 24 + len(data), 0, 0, sender, kind)
        self._client.sendall(header + data + bytes(-len(data) % 8))


class Qualisys(Server):
    """QTM's real-time protocol: commands by TCP, one port above the base, and frames by UDP."""

    def open(self):
        self._listener, self._frames = self.bound(socket.SOCK_STREAM), self.bound()
        self._listener.listen()
        self._commands = None
        return self._listener.getsockname()[1] - 1

    def answer(self):
        with contextlib.suppress(BlockingIOError):
            self._commands = self.enter_context(self._listener.accept()[0])
            self._say(1, "QTM RT Interface connected")
        header = self._commands and self._commands.recv(8, socket.MSG_DONTWAIT)
        if not header:
            return
        size = struct.unpack("<ii", header)[0] - 8
        command, *words = self._commands.recv(size).rstrip(b"\0").decode().split()
        if command == "GetParameters":
            body = "<Body><Name>{}</Name><RGBColor>0</RGBColor></Body>"
            listed = f"<Bodies>{len(self.bodies)}</Bodies>{''.join(map(body.format, self.bodies))}"
            root = "QTM_Parameters_Ver_1.19"
            self._say(2, f"<{root}><The_6D>{listed}</The_6D></{root}>")
        elif command == "StreamFrames":
            self._client = LOOPBACK, int(words[1].rpartition(":")[2])
        elif command == "GetState":
            self._commands.sendall(struct.pack("<iiB", 9, 6, 1))
        else:
            self._say(1, f"Version set to {words[0]}" if words else "Version is 1.19")

    def stream(self):
        bodies = b""
        for name, (position, quaternion) in self.bodies.items():
            scale = float("nan") if name in self.hidden else 1000
            angles = Rotation.from_quat(quaternion).as_euler("XYZ", degrees=True)
            bodies += struct.pack("<6f", *(scale * value for value in position), *angles)
        component = struct.pack("<iii4x", 16 + len(bodies), 6, len(self.bodies)) + bodies
        frame = struct.pack("<iiqii", 24 + len(component), 3, 0, 0, 1) + component
        self._frames.sendto(frame, self._client)

    def _say(self, kind, text):
        self._commands.sendall(struct.pack("<ii", 9 + len(text), kind) + text.encode() + b"\0")
