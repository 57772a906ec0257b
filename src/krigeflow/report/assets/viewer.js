// The controls, and what they redraw.
const [slider, play, threshold, chooser, labelling, whole, date, viewing] = ["time", "play", "threshold", "station", "labels", "whole", "date", "view"].map(byId);
const MOST_ZOOM = 64;
const view = { zoom: 1, x: 0.5, y: 0.5 };
const panels = [...document.querySelectorAll(".panel")];
const maps = panels.map((panel) => new MapCanvas(panel.querySelector("canvas"), view));
const hint = byId("pointed").textContent;
let chosen = {};
let pointer = null;
let timer = null;
let instantAt = null;

const level = () => Math.max(threshold?.selectedIndex ?? 0, 0);
const layerOf = (panel) => data.layers[panel < 2 ? panel : 2 + level()];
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
  } else map.labels = [];
  for (const point of [...points].reverse()) map.mark(point, radius, readings[point.index], !large);
  map.highlight(chosen);
  if (labelled) map.label(readings, named);
  if (large) {
    const crowded = labelled && map.labels.length < points.length;
    byId("crowded").textContent = crowded ? `${map.labels.length} of ${points.length} stations are labelled. Zoom in for more.` : "";
  }
}

function drawMaps() {
  const chances = layerOf(2);
  const outlines = chances && [5, 50].map((level) => contour(chances, now(), level));
  const readings = stations.map((station) => readingAt(station, now(), level()));
  maps.forEach((map, index) => {
    if (!layerOf(index)) return;
    map.begin(layerOf(index), now());
    if (index === 2) map.outline(outlines[0], 0.8, BLUE);
    if (chances) map.outline(outlines[1], index ? 1.1 : 1.7);
    const taken = [...(index ? [] : map.orient()), ...(data.simulated ? map.stamp() : [])];
    drawStations(map, readings, taken);
  });
}

function drawChosen() {
  const station = stations[chosen.station];
  const slot = slotOf(chosen);
  const mapped = [data.instants[0], data.instants.at(-1)];
  const record = station?.times.length ? [Math.min(mapped[0], station.times[0]), Math.max(mapped[1], station.times.at(-1))] : mapped;
  // Maps of a small part of a long record would be lost in it.
  const brief = data.times.length > 1 && mapped[1] - mapped[0] < (record[1] - record[0]) / 3;
  whole.parentElement.hidden = !brief;
  instantAt = drawSeries(byId("chart"), slot, station, brief && !whole.checked ? mapped : record, now());
  const parts = [...(station ? [stationText(station, now(), level())] : []), ...estimateSentence(slot, now())];
  byId("chosen").textContent = station ? `Station ${station.name}` : `The cell at ${positionText(chosenPlace())}`;
  byId("then").textContent = `${data.times[now()]}: ${parts.join("; ") || "not mapped"}.`;
  byId("about").textContent = station && !data.key ? `${station.trend?.text ?? ""} ${station.about}`.trim() : "";
  byId("key-measured").hidden = !station;
  byId("key-non-detect").hidden = !station?.censored.includes(1);
  byId("key-trend").hidden = !document.querySelector("#chart .trend");
}

function draw() {
  drawMaps();
  drawChosen();
  byId("when").textContent = data.times[now()];
  byId("earlier").disabled = now() === 0;
  byId("later").disabled = now() === data.times.length - 1;
  // A date that is being typed is left alone.
  if (document.activeElement !== date) showDate();
  const caveat = data.caveats[now()];
  if (byId("caveat")) byId("caveat").textContent = caveat;
  slider.setAttribute("aria-valuetext", data.times[now()] + (caveat && `: ${caveat}`));
  readOut();
}

const dateValue = (instant) => new Date(instant).toISOString().slice(0, date.type === "date" ? 10 : 16);
const showDate = () => (date.value = dateValue(data.instants[now()]));
const remember = () => writeAddress(chosen, now(), level());

// A view at the time nearest to `instant`, with the chance of passing this `limit`.
function show(own, instant, limit) {
  useView(own);
  if (viewing) viewing.selectedIndex = views.indexOf(own);
  slider.max = data.times.length - 1;
  slider.value = instant === undefined ? data.opening : nearestTime(instant);
  play.hidden = slider.hidden = byId("stepping").hidden = data.times.length === 1;
  date.hidden = Boolean(data.key);
  date.type = data.instants.some((own, k) => k && own - data.instants[k - 1] < DAY) ? "datetime-local" : "date";
  [date.min, date.max] = [data.instants[0], data.instants.at(-1)].map(dateValue);
  byId("when").style.minWidth = `${Math.max(...data.times.map((time) => time.length))}ch`;
  byId("key-estimate").textContent = `${data.leading[0].toUpperCase()}${data.leading.slice(1)} and ${data.level}% interval`;
  byId("key-threshold").textContent = `${data.key ? "Limit" : "Threshold"} ${data.thresholds.map(([, text]) => text).join(", ")}`;
  byId("key-threshold").hidden = !data.thresholds.length;
  if (threshold) {
    threshold.replaceChildren(...data.layers.slice(2).map(({ title }) => new Option(title)));
    threshold.selectedIndex = Math.max(data.thresholds.findIndex(([own]) => own === limit), 0);
    threshold.hidden = data.thresholds.length < 2;
    threshold.previousElementSibling.hidden = !threshold.hidden;
  }
  panels.forEach((panel, index) => dress(panel, layerOf(index)));
  setPlaying(false);
}

function stationNear(map, place, reach) {
  const [u, v] = map.pixel(place.x, place.y);
  // A label stands for its station, though a dot right under the pointer comes first.
  let nearest = map.labels.find(({ box }) => overlap(box, [u, v, 0, 0]))?.index;
  if (nearest !== undefined) reach = 3;
  for (const { index, x, y } of map.points()) {
    const distance = Math.hypot(x - u, y - v);
    if (distance < reach && (!data.moving || readingAt(stations[index], now()))) [nearest, reach] = [index, distance];
  }
  return nearest;
}

function readOut() {
  const slot = slotOf(pointer ?? chosen);
  panels.forEach((panel, index) => {
    const layer = layerOf(index);
    const value = slot === null || !layer ? NaN : valueAt(layer, now(), slot);
    panel.querySelector("output").textContent = Number.isNaN(value) ? "not mapped" : withUnits(estimateText(layer, value), layer);
  });
  const station = stations[pointer?.station];
  const named = station && `${data.moving ? "Sensor" : `Station ${station.name}`}: ${stationText(station, now(), level())}`;
  byId("pointed").textContent = named ?? (pointer ? `Under the pointer: ${positionText(pointer)}` : hint);
}

function choose(choice, pointed = null) {
  chosen = choice;
  pointer = pointed;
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

const chosenPlace = () => stations[chosen.station] ?? cellPlace(chosen.cell);

function listen(map) {
  let grip = null;
  const under = (event, touch) => {
    const place = map.placeOf(event);
    const reach = (touch ? 16 : 8) / (map === maps[0] ? 1 : 2);
    return { ...place, cell: cellAt(place), station: stationNear(map, place, reach) };
  };
  map.canvas.addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "mouse") pointer = null;
    grip = { ...under(event, event.pointerType === "touch"), from: [event.clientX, event.clientY], dragged: false };
  });
  map.canvas.addEventListener("pointermove", (event) => {
    if (grip && event.buttons && view.zoom > 1) {
      grip.dragged ||= Math.hypot(event.clientX - grip.from[0], event.clientY - grip.from[1]) > 5;
      const place = map.placeOf(event);
      if (grip.dragged) look(view.zoom, { x: view.x + grip.x - place.x, y: view.y + grip.y - place.y });
    }
    // Only a mouse hovers. A finger leaves no pointer behind to speak for another place.
    pointer = event.pointerType === "mouse" ? under(event, false) : null;
    readOut();
  });
  map.canvas.addEventListener("click", () => {
    if (!grip || grip.dragged) return;
    const { station, cell } = grip;
    if (station !== undefined && !data.moving) choose({ station }, pointer);
    else if (cell !== null && !Number.isNaN(valueAt(estimate, now(), cell))) choose({ cell }, pointer);
    remember();
  });
  map.canvas.addEventListener("pointerleave", () => {
    pointer = null;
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
  play.textContent = playing ? "Pause" : "Play";
}

function goTo(time) {
  slider.value = time;
  setPlaying(false);
  draw();
  remember();
}

// The station with the highest value, or where sensors move, the highest cell.
function firstChoice() {
  const heights = stations.map((station) => heightOf(readingAt(station, now())));
  if (!data.moving) return { station: heights.indexOf(Math.max(...heights)) };
  const values = Array.from({ length: CELLS }, (_, cell) => valueAt(estimate, now(), cell));
  return { cell: values.indexOf(values.reduce((a, b) => (b > a ? b : a), -Infinity)) };
}

function follow(search) {
  const asked = readAddress(search);
  show(asked.view ?? views[0], asked.instant, asked.level);
  choose(asked.choice ?? firstChoice());
}

function start() {
  maps.forEach(listen);
  play.addEventListener("click", () => (timer === null ? setPlaying(true) : goTo(now())));
  slider.addEventListener("input", () => {
    setPlaying(false);
    draw();
  });
  slider.addEventListener("change", remember);
  byId("earlier").addEventListener("click", () => goTo(now() - 1));
  byId("later").addEventListener("click", () => goTo(now() + 1));
  date.addEventListener("change", () => date.value && goTo(nearestTime(instantOf(date.value))));
  date.addEventListener("blur", showDate);
  for (const control of [labelling, whole]) control?.addEventListener("change", draw);
  threshold?.addEventListener("change", () => {
    dress(panels[2], layerOf(2));
    goTo(now());
  });
  viewing?.addEventListener("change", () => {
    show(views[viewing.selectedIndex]);
    goTo(now());
  });
  chooser?.addEventListener("change", () => {
    choose({ station: Number(chooser.value) });
    look(view.zoom, chosenPlace());
    remember();
  });
  for (const link of document.querySelectorAll(".map-link a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      follow(link.search);
      remember();
      byId("viewer").scrollIntoView();
    });
  }
  byId("zoom-in").addEventListener("click", () => look(view.zoom * 2, chosenPlace()));
  byId("zoom-out").addEventListener("click", () => look(view.zoom / 2, view));
  byId("chart").addEventListener("click", ({ clientX, currentTarget }) => {
    if (instantAt) goTo(nearestTime(instantAt(clientX - currentTarget.getBoundingClientRect().left)));
  });
  addEventListener("resize", draw);
  matchMedia("print").addEventListener("change", draw);
  follow(location.search);
  byId("viewer").setAttribute("aria-busy", "false");
}

Promise.all(views.map(unpack)).then(start, (error) => {
  byId("pointed").textContent = "This browser is too old for the moving maps. Still pictures are below.";
  throw error;
});
