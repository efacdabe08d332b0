"""Writing from the frame loop without ever waiting for a pipe or a disk."""

import os
import select
import threading
from collections import deque


class BackgroundWriter:
    """A thread writes to `fd`. What does not fit in `most_bytes` is dropped and counted."""

    def __init__(self, fd: int, most_bytes: int) -> None:
        self.dropped = 0
        self.error: OSError | None = None
        self._fd, self._most_bytes = fd, most_bytes
        self._queue: deque[bytes] = deque()
        self._accepted = self._written = 0
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def put(self, data: bytes) -> bool:
        if self.error or self._accepted - self._written + len(data) > self._most_bytes:
            self.dropped += 1
            return False
        self._accepted += len(data)
        self._queue.append(data)
        self._wake.set()
        return True

    def close(self, patience_s: float) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(patience_s)

    def _drain(self) -> None:
        writable = select.poll()
        writable.register(self._fd, select.POLLOUT)
        while self._queue or not self._closing:
            if not self._queue:
                self._wake.wait()
                self._wake.clear()
                continue
            data = memoryview(b"".join([self._queue.popleft() for _ in range(len(self._queue))]))
            try:
                while data:
                    writable.poll()  # another process may have made a shared pipe non-blocking
                    count = os.write(self._fd, data)
                    self._written += count
                    data = data[count:]
            except BlockingIOError:
                self._queue.appendleft(bytes(data))
            except OSError as error:
                self.error = error
                return
