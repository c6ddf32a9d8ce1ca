"""A network between one server and the database that can fail. It finds writes only without TLS."""

import socket
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from typing import Literal

# The database commits and its answer is lost; or the request arrives long after its sender has given up.
Mishap = Literal["lost answer", "late request"]
# A tick's write, and the end of a creation or a deletion.
TICK, COMMIT = b"accbs.fence", b"COMMIT"
LATE_S = 0.8


def close(*ends: socket.socket) -> None:
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


class Relay:
    def __init__(self, database: str) -> None:
        self.database = database
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.ends: set[socket.socket] = set()
        # While it is clear, nothing passes and nothing is closed.
        self.passing = threading.Event()
        self.passing.set()
        self.delay_s = 0.0
        # Each befalls the next request that holds its bytes.
        self.mishaps: deque[tuple[Mishap, bytes]] = deque()
        self.befallen: Counter[str] = Counter()
        self.lock = threading.Lock()
        threading.Thread(target=self.accept, daemon=True).start()

    def cut(self) -> None:
        close(*self.ends.copy())

    def accept(self) -> None:
        while True:
            threading.Thread(target=self.connect, args=self.listener.accept()[:1], daemon=True).start()

    def connect(self, near: socket.socket) -> None:
        host, port = self.database.split(":")
        with suppress(OSError), near, socket.create_connection((host, int(port))) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.ends.add(near)
            is_deaf = threading.Event()
            answers = threading.Thread(target=self.pass_answers, args=(far, near, is_deaf), daemon=True)
            answers.start()
            with suppress(OSError):
                self.pass_requests(near, far, is_deaf)
            close(near, far)
            answers.join()
            self.ends.discard(near)

    def pass_requests(self, near: socket.socket, far: socket.socket, is_deaf: threading.Event) -> None:
        while request := near.recv(1 << 20):
            self.passing.wait()
            time.sleep(self.delay_s)
            with self.lock:
                is_due = self.mishaps and self.mishaps[0][1] in request
                mishap = self.mishaps.popleft()[0] if is_due else None
            if mishap:
                self.befallen[mishap] += 1
                is_deaf.set()
            if mishap == "late request":
                close(near)
                time.sleep(LATE_S)
            far.sendall(request)
            if mishap == "late request":
                time.sleep(LATE_S)
        self.passing.wait()

    def pass_answers(self, far: socket.socket, near: socket.socket, is_deaf: threading.Event) -> None:
        with suppress(OSError):
            while (answer := far.recv(1 << 20)) and not is_deaf.is_set():
                self.passing.wait()
                near.sendall(answer)
        close(near)
