// The controls, and what they redraw.
const [slider, play, threshold, chooser, labelling, whole] = ["time", "play", "threshold", "station", "labels", "whole"].map(byId);
const MOST_ZOOM = 64;
const view = { zoom: 1, x: 0.5, y: 0.5 };
const panels = [...document.querySelectorAll(".panel")];
const maps = panels.map((panel) => new MapCanvas(panel.querySelector("canvas"), view));
const hint = byId("pointed").textContent;
let chosen = {};
let pointer = null;
let timer = null;
let instantAt = null;

const layerOf = (panel) => data.layers[panel < 2 ? panel : 2 + (threshold?.selectedIndex ?? 0)];
const now = () => slider.valueAsNumber;

function drawStations(map, readings, taken) {
  const large = map === maps[0];
  const points = map.points();
  const radius = (points.length < 200 ? 3.8 : 2.2) * (large ? 1 : 0.55);
  const labelled = large && labelling && labelling.value !== "none";
  const named = labelling?.value === "names";
  if (labelled) {
    map.arrange(points, radius + 0.8, taken, named, timer === null && readings);
    map.leaders();
  }
  for (const point of [...points].reverse()) map.mark(point, radius, readings[point.index], !large);
  map.highlight(chosen);
  if (labelled) map.label(readings, data.thresholds[threshold?.selectedIndex ?? 0]?.[0] ?? Infinity, named);
  if (large) {
    const crowded = labelled && map.labels.length < points.length;
    byId("crowded").textContent = crowded ? `${map.labels.length} of ${points.length} stations are labelled. Zoom in for more.` : "";
  }
}

function drawMaps() {
  const chances = layerOf(2);
  const outlines = chances && [5, 50].map((level) => contour(chances, now(), level));
  const readings = stations.map((station) => readingAt(station, now()));
  maps.forEach((map, index) => {
    map.begin(layerOf(index), now());
    if (index === 2) map.outline(outlines[0], 0.8, BLUE);
    if (chances) map.outline(outlines[1], index ? 1.1 : 1.7);
    const taken = [...(index ? [] : map.orient()), ...(data.simulated ? map.stamp() : [])];
    drawStations(map, readings, taken);
  });
}

function stationText(station) {
  const reading = readingAt(station, now());
  if (!reading) return "no value then";
  const when = reading.instant === data.instants[now()] ? "" : ` on ${momentText(reading.instant)}`;
  const verb = reading.censored ? "not detected," : data.simulated ? "simulated" : "measured";
  return `${verb} ${withUnits(readingText(reading), estimate)}${when}`;
}

function drawChosen() {
  const station = stations[chosen.station];
  const slot = station ? CELLS + chosen.station : chosen.cell;
  const mapped = [data.instants[0], data.instants.at(-1)];
  const record = station?.times.length ? [Math.min(mapped[0], station.times[0]), Math.max(mapped[1], station.times.at(-1))] : mapped;
  // Maps of a small part of a long record would be lost in it.
  const brief = data.times.length > 1 && mapped[1] - mapped[0] < (record[1] - record[0]) / 3;
  whole.parentElement.hidden = !brief;
  instantAt = drawSeries(byId("chart"), slot, station, brief && !whole.checked ? mapped : record, now());
  const [middle, low, high] = [estimate, lower, upper].map((layer) => estimateText(layer, valueAt(layer, now(), slot)));
  const parts = station ? [stationText(station)] : [];
  if (!Number.isNaN(valueAt(estimate, now(), slot))) {
    parts.push(`${data.leading} ${withUnits(middle, estimate)} (95% interval ${low === high ? low : `from ${low} to ${high}`})`);
  }
  byId("chosen").textContent = station ? `Station ${station.name}` : "The cell marked on the map";
  byId("then").textContent = `${data.times[now()]}: ${parts.join("; ") || "not mapped"}.`;
  byId("about").textContent = station?.about ?? "";
  byId("key-measured").hidden = !station;
  byId("key-non-detect").hidden = !station?.censored.includes(1);
}

function draw() {
  drawMaps();
  drawChosen();
  byId("when").textContent = data.times[now()];
  const caveat = data.caveats[now()];
  if (byId("caveat")) byId("caveat").textContent = caveat;
  slider.setAttribute("aria-valuetext", data.times[now()] + (caveat && `: ${caveat}`));
  readOut();
}

function stationNear(map, place, reach) {
  const [u, v] = map.pixel(place.x, place.y);
  let nearest;
  for (const { index, x, y } of map.points()) {
    const distance = Math.hypot(x - u, y - v);
    if (distance < reach && (!data.moving || readingAt(stations[index], now()))) [nearest, reach] = [index, distance];
  }
  return nearest;
}

function readOut() {
  const cell = pointer && cellAt(pointer);
  panels.forEach((panel, index) => {
    const layer = layerOf(index);
    const value = cell === null ? NaN : valueAt(layer, now(), cell);
    const text = Number.isNaN(value) ? "not mapped" : withUnits(estimateText(layer, value), layer);
    panel.querySelector("output").textContent = pointer ? text : "";
  });
  const station = stations[pointer?.station];
  byId("pointed").textContent = station ? `${data.moving ? "Sensor" : `Station ${station.name}`}: ${stationText(station)}` : hint;
}

function choose(choice) {
  chosen = choice;
  if (chooser) chooser.value = choice.station ?? "";
  draw();
}

function look(zoom, { x, y }) {
  view.zoom = within(zoom, 1, MOST_ZOOM);
  const half = 0.5 / view.zoom;
  view.x = within(x, half, 1 - half);
  view.y = data.north === null ? 0.5 : within(y, half, 1 - half);
  byId("viewer").classList.toggle("zoomed", view.zoom > 1);
  byId("zoom-out").disabled = view.zoom === 1;
  drawMaps();
}

function chosenPlace() {
  if (chosen.cell === undefined) return stations[chosen.station];
  const [x, y] = cellCentre(Math.floor(chosen.cell / data.columns), chosen.cell % data.columns);
  return { x, y };
}

function listen(map) {
  let grip = null;
  const point = (event) => {
    pointer = map.placeOf(event);
    const reach = event.pointerType === "touch" ? 16 : 8;
    pointer.station = stationNear(map, pointer, map === maps[0] ? reach : reach / 2);
    readOut();
  };
  map.canvas.addEventListener("pointerdown", (event) => {
    grip = { place: map.placeOf(event), x: event.clientX, y: event.clientY, dragged: false };
    point(event);
  });
  map.canvas.addEventListener("pointermove", (event) => {
    if (grip && event.buttons && view.zoom > 1) {
      grip.dragged ||= Math.hypot(event.clientX - grip.x, event.clientY - grip.y) > 5;
      const under = map.placeOf(event);
      if (grip.dragged) look(view.zoom, { x: view.x + grip.place.x - under.x, y: view.y + grip.place.y - under.y });
    }
    point(event);
  });
  map.canvas.addEventListener("click", () => {
    if (!pointer || grip?.dragged) return;
    const cell = cellAt(pointer);
    if (pointer.station !== undefined && !data.moving) choose({ station: pointer.station });
    else if (cell !== null && !Number.isNaN(valueAt(estimate, now(), cell))) choose({ cell });
  });
  map.canvas.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") pointer = null;
    readOut();
  });
}

function setPlaying(playing) {
  clearInterval(timer);
  const advance = () => {
    slider.value = (now() + 1) % data.times.length;
    draw();
  };
  timer = playing ? setInterval(advance, data.times.length < 60 ? 400 : 160) : null;
  if (play) play.textContent = playing ? "Pause" : "Play";
}

function goTo(time) {
  slider.value = time;
  setPlaying(false);
  draw();
}

// The station with the highest value, or where sensors move, the highest cell.
function firstChoice() {
  const heights = stations.map((station) => heightOf(readingAt(station, now())));
  if (!data.moving) return { station: heights.indexOf(Math.max(...heights)) };
  const values = Array.from({ length: CELLS }, (_, cell) => valueAt(estimate, now(), cell));
  return { cell: values.indexOf(values.reduce((a, b) => (b > a ? b : a), -Infinity)) };
}

function start() {
  maps.forEach(listen);
  play?.addEventListener("click", () => (timer === null ? setPlaying(true) : goTo(now())));
  slider.addEventListener("input", () => goTo(now()));
  for (const control of [threshold, labelling, whole]) control?.addEventListener("change", draw);
  chooser?.addEventListener("change", () => {
    choose({ station: Number(chooser.value) });
    look(view.zoom, chosenPlace());
  });
  byId("zoom-in").addEventListener("click", () => look(view.zoom * 2, chosenPlace()));
  byId("zoom-out").addEventListener("click", () => look(view.zoom / 2, view));
  byId("chart").addEventListener("click", ({ clientX, currentTarget }) => {
    const instant = instantAt?.(clientX - currentTarget.getBoundingClientRect().left);
    const lags = data.instants.map((own) => Math.abs(own - instant));
    if (instantAt) goTo(lags.indexOf(Math.min(...lags)));
  });
  addEventListener("resize", draw);
  matchMedia("print").addEventListener("change", draw);
  byId("when").style.minWidth = `${Math.max(...data.times.map((time) => time.length))}ch`;
  choose(firstChoice());
  byId("viewer").setAttribute("aria-busy", "false");
}

unpack().then(start, (error) => {
  byId("pointed").textContent = "This browser is too old for the moving maps. A still picture is below.";
  throw error;
});
