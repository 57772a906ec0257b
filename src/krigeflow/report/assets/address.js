// The viewer's state in the page's address, so that a reload or a link comes back to it.
const stampOf = (instant) => new Date(instant).toISOString().replace(/(T00:00)?:00\.000Z$|(\.000)?Z$/, "");
const instantOf = (stamp) => Date.parse(stamp?.includes("T") ? `${stamp}Z` : stamp);

function nearestTime(instant) {
  const after = Math.min(rank(data.instants, instant), data.instants.length - 1);
  return after > 0 && instant - data.instants[after - 1] <= data.instants[after] - instant ? after - 1 : after;
}

// Whatever the address does not name, or names wrongly, is undefined.
function readAddress(search) {
  const asked = new URLSearchParams(search);
  const station = data.moving ? -1 : stations.findIndex(({ id }) => id === asked.get("station"));
  const cell = /^\d+$/.test(asked.get("cell")) ? Number(asked.get("cell")) : CELLS;
  const instant = instantOf(asked.get("time"));
  return {
    view: views.find(({ key }) => key === asked.get("view")),
    level: parseFloat(asked.get("threshold")),
    instant: Number.isNaN(instant) ? undefined : instant,
    choice: station >= 0 ? { station } : cell < CELLS ? { cell } : undefined,
  };
}

let retry = null;

function writeAddress({ station, cell }, time, place) {
  const state = { view: data.key, station: stations[station]?.id, cell, time: stampOf(data.instants[time]), threshold: place ? data.thresholds[place][0] : "" };
  const query = new URLSearchParams(Object.entries(state).filter(([, value]) => (value ?? "") !== ""));
  clearTimeout(retry);
  try {
    history.replaceState(null, "", `?${query}${location.hash}`);
  } catch {
    // Browsers refuse a flood of changes, and a page inside a notebook has no address.
    if (window === top) retry = setTimeout(writeAddress, 2000, { station, cell }, time, place);
  }
}
