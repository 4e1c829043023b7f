"""Stands in for your own two-party program: it knows nothing of secdtd, and talks over plain TCP.

It computes nothing private, but has the traffic of a typical protocol: keys once, then one large exchange, then many
small ones that wait for each other. Usage: two_party.py server|client PORT
"""

import hashlib
import socket
import sys

PHASES = [
    # name, round trips, bytes to the server and to the client in each
    ("setup", 1, 1_000_000, 16),
    ("linear", 1, 4_000_000, 2_000_000),
    ("compare", 40, 2_000, 2_000),
]


def connect(role: str, port: int) -> socket.socket:
    if role == "client":
        return socket.create_connection(("127.0.0.1", port))
    with socket.create_server(("127.0.0.1", port)) as listener:
        return listener.accept()[0]


def main(role: str, port: int) -> None:
    with connect(role, port) as peer, peer.makefile("rb") as incoming:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        last = b""
        for name, round_trips, to_server, to_client in PHASES:
            if role == "client":
                print("phase", name, flush=True)
            for _ in range(round_trips):
                if role == "client":
                    peer.sendall(hashlib.shake_128(last).digest(to_server))
                    last = incoming.read(to_client)
                else:
                    peer.sendall(hashlib.shake_128(incoming.read(to_server)).digest(to_client))


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("server", "client"):
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]))
