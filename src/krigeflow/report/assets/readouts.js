// What the page says of a place: the marked one, or that under the mouse.
function positionText({ x, y }) {
  const { points, decimals, degrees } = data.positions;
  const last = points.length - 1;
  const [[column, along], [row, up]] = [x, y].map((share) => {
    const index = within(Math.floor(share * last), 0, last - 1);
    return [index, share * last - index];
  });
  const between = (line, axis) => line[column][axis] * (1 - along) + line[column + 1][axis] * along;
  let [east, north] = [0, 1].map((axis) => between(points[row], axis) * (1 - up) + between(points[row + 1], axis) * up);
  const text = (value) => value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }).replace("-", "−");
  if (!degrees) return `x = ${text(east)}` + (data.north === null ? "" : `, y = ${text(north)}`);
  east = ((east + 540) % 360) - 180;
  return `${text(Math.abs(north))}° ${north < 0 ? "S" : "N"}, ${text(Math.abs(east))}° ${east < 0 ? "W" : "E"}`;
}

function cellPlace(cell) {
  const [x, y] = cellCentre(Math.floor(cell / data.columns), cell % data.columns);
  return { x, y };
}

// A choice is a station or a cell. Moving sensors have no slots of their own.
const slotOf = ({ station, cell }) => (station === undefined || data.moving ? cell : CELLS + station);

function stationText(station, time, place) {
  const reading = readingAt(station, time, place);
  if (!reading) return "no value then";
  const when = reading.instant === data.instants[time] ? "" : ` on ${momentText(reading.instant)}`;
  const verb = reading.censored ? "not detected," : data.simulated ? "simulated" : "measured";
  const text = `${verb} ${withUnits(readingText(reading), estimate)}${when}`;
  if (!data.key) return text;
  const verdict = reading.above === null ? "too little to judge" : `which ${reading.above ? "breaks" : "keeps"} the limit`;
  return `${text} from ${reading.complete}% of the period` + (data.thresholds.length ? `, ${verdict}` : "");
}

function estimateSentence(slot, time) {
  if (Number.isNaN(valueAt(estimate, time, slot))) return [];
  const [middle, low, high] = [estimate, lower, upper].map((layer) => estimateText(layer, valueAt(layer, time, slot)));
  return [`${data.leading} ${withUnits(middle, estimate)} (${data.level}% interval ${low === high ? low : `from ${low} to ${high}`})`];
}

// A panel's title and colour bar.
function dress(panel, layer) {
  panel.hidden = !layer;
  if (!layer) return;
  const [title, canvas, bar, ticks, unit] = ["b", "canvas", ".bar", ".ticks", ".unit"].map((part) => panel.querySelector(part));
  title.textContent = layer.title;
  canvas.setAttribute("aria-label", `Map: ${layer.title}`);
  bar.hidden = ticks.hidden = layer.name === "upper";
  unit.textContent = bar.hidden ? "Upper end of the 95% interval, in the estimate's colours" : layer.label;
  const stop = (k) => `${(100 * k) / layer.colours.length}%`;
  bar.style.background = `linear-gradient(to right, ${layer.colours.map((colour, k) => `${colour} ${stop(k)} ${stop(k + 1)}`)})`;
  ticks.replaceChildren(
    ...layer.ticks.map(([share, textContent, marked]) => {
      const tick = Object.assign(document.createElement("span"), { textContent, className: marked ? "limit" : "" });
      Object.assign(tick.style, { left: `${100 * share}%`, transform: `translateX(-${share < 0.02 || share > 0.98 ? 100 * share : 50}%)` });
      return tick;
    }),
  );
}
