"""Whole answers from a Socrata open-data portal, however it pages, throttles or breaks off."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any

import requests
import urllib3

from krigeflow.errors import DataError, ResourceError
from krigeflow.store.files.atomic import write_text

log = logging.getLogger(__name__)

Rows = list[dict[str, Any]]

_LONGEST_WAIT = 120.0
_MOST_REPLY_BYTES = 200 * 10**6
_MOST_ROWS = 5 * 10**6
_PASSING = {202, 408, 429, *range(500, 600)}


class OutageError(ResourceError, DataError):
    """The portal failed to deliver. The case may be sound, and a later run may work."""


class _Setback(Exception):
    """A transient failure, worth a retry. `wait` is the portal's requested delay in seconds."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait


@dataclass(frozen=True)
class Portal:
    """A Socrata client that pages, retries and caches.

    `timeout` is in seconds. `way_out` is advice that is appended to every error message.
    """

    url: str
    cache: Path
    page_size: int
    timeout: float
    retries: int
    token: str | None
    way_out: str

    def rows(self, table: str, query: Mapping[str, str], settled: datetime) -> Rows:
        """Every row that the query selects; from the cache, if retrieved at or after `settled`.

        The cache holds an answer only once all its pages are in, and never an empty one.
        """
        digest = hashlib.sha256(json.dumps([self.url, dict(query)], sort_keys=True).encode())
        stored = self.cache / f"{table}-{digest.hexdigest()[:24]}.json"
        try:
            entry = json.loads(stored.read_text(encoding="utf-8"))
            if datetime.fromisoformat(entry["retrieved"]) >= settled:
                return entry["rows"]
        except (OSError, ValueError, KeyError, TypeError):
            log.debug("%s is not in the cache.", stored.name)
        rows = self._pages(table, query)
        if rows:
            write_text(
                stored, json.dumps({"retrieved": datetime.now(UTC).isoformat(), "rows": rows})
            )
        return rows

    def _pages(self, table: str, query: Mapping[str, str]) -> Rows:
        """Fetch all pages. The rows are counted first, as a page may come back short or empty."""
        counting = {key: text for key, text in query.items() if key == "$where"}

        def count() -> int:
            return int(self._get(table, counting | {"$select": "count(*) AS n"}, _is_count)[0]["n"])

        total = count()
        for _ in range(self.retries + 1):
            pages: list[Rows] = []
            while (done := sum(map(len, pages))) < total:
                paging = {"$limit": str(self.page_size), "$offset": str(done)}
                pages.append(self._get(table, {**query, **paging}, partial(_follows, pages)))
            # A row that arrives between two pages shifts the later one, and only a count shows it.
            whole = len(pages) < 2 and done == total < self.page_size
            before, total = total, total if whole else count()
            if done == total and (total == before or len(pages) == 1):
                return [row for page in pages for row in page]
        raise self._outage(f"the table {table}, whose rows kept changing while they were fetched")

    def _get(self, table: str, query: Mapping[str, str], expected: Callable[[Rows], bool]) -> Rows:
        address = f"{self.url.rstrip('/')}/{table}.json"
        attempt = 0
        while True:
            try:
                rows = self._request(address, query)
                if not expected(rows):
                    raise _Setback("its reply did not hold the rows that were asked for")
                return rows
            except _Setback as setback:
                wait = min(2.0**attempt, _LONGEST_WAIT) if setback.wait is None else setback.wait
                attempt += 1
                if attempt > self.retries or wait > _LONGEST_WAIT:
                    raise self._outage(f"{address} at attempt {attempt}: {setback}") from None
                log.debug("%s: %s. Trying again in %.0f s.", address, setback, wait)
                sleep(wait)

    def _request(self, address: str, query: Mapping[str, str]) -> Rows:
        try:
            with requests.get(
                address,
                params=query,
                headers={"X-App-Token": self.token} if self.token else {},
                timeout=self.timeout,
                stream=True,
                # A redirect would take the token along to wherever it leads.
                allow_redirects=not self.token,
            ) as reply:
                status = f"it answered {reply.status_code} {reply.reason}"
                if reply.status_code in _PASSING:
                    wait = _asked_wait(reply.headers.get("Retry-After", ""))
                    raise _Setback(status + (f" and asked for {wait:.0f} s" if wait else ""), wait)
                if reply.status_code != 200:
                    raise DataError(
                        f"{address} cannot be retrieved: {status}{self._cause(reply)}. Check the "
                        f"address, the table's id and any app token. {self.way_out}"
                    )
                rows = json.loads(self._body(reply))
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise _Setback(f"it did not answer within {self.timeout:g} s") from None
        except requests.ConnectionError:
            raise _Setback("it cannot be reached, so there may be no network") from None
        except requests.RequestException as error:
            raise _Setback(f"the request failed ({type(error).__name__})") from None
        except (ValueError, urllib3.exceptions.HTTPError):
            # Unlike CSV, JSON that stops short anywhere does not parse.
            raise _Setback("its reply was cut off, or was not JSON") from None
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise _Setback("its reply was not a table")
        return rows

    def _cause(self, reply: requests.Response) -> str:
        """What a refusal gives as its cause, fit for a terminal."""
        try:
            message = str(json.loads(self._body(reply))["message"])
        except (ValueError, KeyError, TypeError):
            return ""
        return f", saying {(message.replace(self.token, '...') if self.token else message)[:300]!r}"

    def _outage(self, what: str) -> OutageError:
        return OutageError(f"Gave up on {what}. Try again later. {self.way_out}")

    def _body(self, reply: requests.Response) -> bytes:
        deadline, body = time.monotonic() + self.timeout, bytearray()
        while block := reply.raw.read1(2**16, decode_content=True):
            body += block
            if time.monotonic() > deadline:
                raise requests.Timeout
            if len(body) > _MOST_REPLY_BYTES:
                raise _Setback("its reply was far larger than a page can be")
        return bytes(body)


def _follows(pages: list[Rows], page: Rows) -> bool:
    return bool(page) and [page] != pages[-1:]


def _is_count(rows: Rows) -> bool:
    text = str(rows[0].get("n")) if len(rows) == 1 else ""
    return text.isdecimal() and int(text) <= _MOST_ROWS


def _asked_wait(text: str) -> float | None:
    """The seconds to wait, from a Retry-After header of seconds or a date; None if unreadable."""
    if text.strip().isdecimal():
        return float(text)
    try:
        return max((parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None
