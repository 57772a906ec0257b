"""Whether Ctrl-C, or a scheduler's request to end, has reached this process."""

import select
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager

MESSAGE = (
    "The run was interrupted, so its results are not all current. Run the same command again to "
    "carry on: nothing finished is lost."
)

_listening: list[socket.socket] = []


@contextmanager
def listening() -> Iterator[None]:
    """Snakemake installs handlers of its own, but Python writes every signal to this socket."""
    receiver, sender = socket.socketpair()
    with receiver, sender:
        sender.setblocking(False)
        wakeup = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        _listening.append(receiver)
        try:
            yield
        finally:
            _listening.pop()
            signal.signal(signal.SIGTERM, handler)
            signal.set_wakeup_fd(wakeup)


def was_interrupted() -> bool:
    ready = select.select(_listening, [], [], 0)[0]
    received = ready[0].recv(1024, socket.MSG_PEEK) if ready else b""
    return signal.SIGINT in received or signal.SIGTERM in received
