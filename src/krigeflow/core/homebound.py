"""Functions that need the user's files, and so answer Dask workers from where the job runs."""

import pickle
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

# A worker whose job has died must not wait for ever.
SECONDS_FOR_AN_ANSWER = 600

_packing: ContextVar["CallServer | None"] = ContextVar("packing", default=None)


@dataclass(frozen=True, eq=False)
class Homebound:
    """`call`, which stays behind when a `CallServer` packs it. Workers get only what it returns."""

    call: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        server = _packing.get()
        if server is None:
            return Homebound, (self.call,)
        return partial, (_ask, server.name, server.offer(self.call))


class CallServer:
    """Packs work for a client's workers, and answers their calls of whatever stayed behind."""

    def __init__(self, client: Any) -> None:
        self.name, self._client = f"krigeflow-calls-{uuid.uuid4().hex}", client
        self._calls: dict[int, Callable[..., Any]] = {}
        self._requests: Any = None

    def pack(self, work: object) -> bytes:
        import cloudpickle

        token = _packing.set(self)
        try:
            return cloudpickle.dumps(work)
        finally:
            _packing.reset(token)

    def offer(self, call: Callable[..., Any]) -> int:
        from distributed import Queue

        self._calls[id(call)] = call
        if self._requests is None:
            self._requests = Queue(self.name, self._client)
            threading.Thread(target=self._serve, daemon=True).start()
        return id(call)

    def close(self) -> None:
        if self._requests is not None and self._client.status == "running":
            with suppress(OSError):
                self._requests.put(b"")

    def _serve(self) -> None:
        from distributed import Queue

        # The loss of the scheduler is reported by whoever waits for the results.
        with suppress(Exception):
            while request := self._requests.get():
                reply, number, arguments = pickle.loads(request)
                try:
                    answer = self._calls[number](*arguments)
                except Exception as error:
                    answer = error
                replies = Queue(reply, self._client)
                replies.put(pickle.dumps(answer))
                replies.close()
            self._requests.close()


def _ask(server: str, number: int, *arguments: Any) -> Any:
    from distributed import Queue

    requests, replies = Queue(server), Queue()
    try:
        requests.put(pickle.dumps((replies.name, number, arguments)))
        answer = pickle.loads(replies.get(timeout=SECONDS_FOR_AN_ANSWER))
    finally:
        requests.close()
        replies.close()
    if isinstance(answer, Exception):
        raise answer
    return answer
