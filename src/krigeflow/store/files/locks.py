"""Locks on files. They are the operating system's, so they end with their process."""

import fcntl
import time
from pathlib import Path
from typing import IO

from krigeflow.errors import BusyError, ResourceError


def locked(
    path: Path, *, shared: bool = False, seconds: float = float("inf"), busy: str = ""
) -> IO[str]:
    """Lock `path` and return the open file, which holds the lock until it is closed.

    Raises `BusyError` with the message `busy` if the lock is not free within `seconds`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file, deadline = path.open("a+"), time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            if time.monotonic() > deadline:
                file.close()
                raise BusyError(busy) from None
            time.sleep(0.05)
        except OSError as error:
            file.close()
            raise ResourceError(
                f"{path} cannot be locked ({error.strerror}). Put the results on a file system "
                "with locks; Lustre needs the mount option `flock`."
            ) from None
