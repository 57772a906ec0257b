"""A stand-in for ARPA Lombardia's portal on loopback, serving the real Milan values of 2005.

    with ArpaServer(faults=["throttled", "cut"]) as server:
        section = DataSection(arpa={"url": server.url}, start="2005-08-01", end="2005-08-31")

Each request takes the next of `faults`; None, or the end of the list, is a sound reply. A
function among them is called first, and may change the tables.
"""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from support.requirements import shared_data

REGISTRY, TABLE_2005 = "ib47-atvt", "cthp-zqrr"
OTHER_TABLES = ("evzn-32bs", "nr8w-tj77", "g2hp-ar79", "nicp-bhqi")
_WHERE = re.compile(r"data between '([\dT:-]+)' and '([\dT:-]+)' AND idsensore in\(([\d',]+)\)")


@cache
def milan_2005():
    """The registry and the measurements, in the API's spelling.

    The two stations that ARPA's registry lacks get invented sensor ids, and an invented ozone
    sensor stands beside them. The provinces are invented too: MI for Milan's own, else XX.
    """
    stations = pd.read_csv(shared_data("milan_2005", "stations.csv"), dtype=str)
    stations["sensor"] = stations.sensor.fillna("900" + stations.index.to_series().astype(str))
    names = {"sensor": "idsensore", "station": "nomestazione", "lon": "lng", "altitude": "quota"}
    registry = stations.rename(columns=names).assign(
        nometiposensore="Biossido di Azoto",
        unitamisura="µg/m³",
        provincia=["MI" if name.startswith("Milano") else "XX" for name in stations.station],
    )
    ozone = registry[:1].assign(idsensore="9999", nometiposensore="Ozono")
    wide = pd.read_csv(shared_data("milan_2005", "no2.csv"), dtype=str)
    wide["time"] = wide.time.str[:16] + ":00.000"
    long = wide.melt("time", var_name="station")
    rows = pd.DataFrame(
        {
            "idsensore": long.station.map(stations.set_index("station").sensor),
            "data": long.time,
            "valore": long.value.fillna("-9999"),
            "stato": long.value.notna().map({True: "VA", False: "NA"}),
            "idoperatore": "1",
        }
    )
    return pd.concat([registry, ozone]), rows.sort_values(["data", "idsensore"])


class ArpaServer:
    """`tables` maps ids to data frames of text, and no page is longer than `longest_page`."""

    def __init__(self, faults=(), tables=None, longest_page=5000):
        if tables is None:
            registry, rows = milan_2005()
            tables = {REGISTRY: registry, TABLE_2005: rows} | dict.fromkeys(OTHER_TABLES, rows[:0])
        self.tables, self.faults, self.longest_page = tables, list(faults), longest_page
        self.requests = []
        self.closing = threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.portal = self
        self.url = f"http://127.0.0.1:{self._server.server_port}/resource"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def answer(self, table, query):
        rows = self.tables[table]
        if "$where" in query:
            first, last, ids = _WHERE.fullmatch(query["$where"]).groups()
            during = rows.data.between(f"{first}.000", f"{last}.000")
            rows = rows[during & rows.idsensore.isin(re.findall(r"\d+", ids))]
        if query.get("$select") == "count(*) AS n":
            return [{"n": str(len(rows))}]
        start, limit = int(query.get("$offset", 0)), int(query.get("$limit", 1000))
        page = rows[start : start + min(limit, self.longest_page)].to_dict("records")
        # The API leaves empty fields out.
        return [{name: text for name, text in row.items() if text} for row in page]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        portal, address = self.server.portal, urlsplit(self.path)
        table = address.path.removeprefix("/resource/").removesuffix(".json")
        query = dict(parse_qsl(address.query))
        portal.requests.append({"table": table, "query": query, "headers": dict(self.headers)})
        fault = portal.faults.pop(0) if portal.faults else None
        if table not in portal.tables:
            return self._send(404, b"{}")
        if callable(fault):
            fault = fault()
        body = json.dumps(portal.answer(table, query)).encode()
        half = body[: len(body) // 2]
        if fault == "stalled":
            return portal.closing.wait(30)
        replies = {
            None: (200, body, {"Content-Length": len(body)}),
            "throttled": (429, b"{}", {"Retry-After": 1}),
            "banned": (429, b"{}", {"Retry-After": 86400}),
            "unavailable": (503, b"{}", {}),
            "refused": (400, b'{"error": true, "message": "No such column: data"}', {}),
            "empty": (200, b"[]", {}),
            "cut": (200, half, {"Content-Length": len(body)}),
            "cut_silently": (200, half, {}),
            "web_page": (200, b"<html>Maintenance</html>", {}),
        }
        return self._send(*replies[fault])

    def _send(self, status, body, headers=()):
        self.send_response(status)
        for name, value in dict(headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        """Keeps the tests' output clean."""
