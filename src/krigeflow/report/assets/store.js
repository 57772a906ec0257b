// The page's data, unpacked, and the numbers in it as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const [INK, SOFT, ALARM, BLUE] = ["#1f2a33", "#6b7680", "#b3122c", "#0072b2"];
const CELLS = data.rows * data.columns;
const within = (value, low, high) => Math.min(Math.max(value, low), high);

async function inflate(text, Numbers) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length).map((_, k) => raw.charCodeAt(k));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Numbers(await new Response(stream).arrayBuffer());
}

function accumulated(steps) {
  for (let k = 1; k < steps.length; k++) steps[k] += steps[k - 1];
  return steps;
}

// How many of the rising values lie below this one.
function rank(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// A layer holds a byte for each time and slot, an index into its levels. The slots are the cells,
// row by row from the south, and then the stations.
// Each view has layers and readings of its own. That which is shown lends its fields to `data`.
const views = [{ ...data, key: "", level: 95 }, ...data.views.map((own) => ({ ...own, level: 90 }))];
let estimate, lower, upper;
const codeAt = (layer, time, slot) => layer.codes[time * layer.slots + slot];
const valueAt = (layer, time, slot) => layer.levels[codeAt(layer, time, slot)] ?? NaN;
const colourOf = (layer, value) => layer.colours[rank(layer.edges, value)];
const stations = data.stations.map(([name, x, y, about], k) => {
  const [label, trend, whole] = data.details[k] ?? [];
  return { name, x, y, about, label, trend, id: whole || name };
});

// Measurements are in single precision, and 0.1 must not come out above a threshold of 0.1.
const measured = (value) => Number(value.toPrecision(7));

const FLAGS = ["censored", "complete", "judged", "broken"];

async function unpack(view) {
  for (const layer of [...view.layers, ...view.interval]) {
    layer.codes = accumulated(await inflate(layer.codes, Uint8Array));
    layer.slots = layer.codes.length / view.times.length;
  }
  const { readings } = view;
  const instants = await inflate(readings.times, Float64Array);
  const places = accumulated(await inflate(readings.steps, Int32Array));
  const columns = {
    times: Float64Array.from(places, (place) => instants[place]),
    values: Float64Array.from(await inflate(readings.values, Float32Array), measured),
  };
  for (const name of FLAGS) if (name in readings) columns[name] = await inflate(readings[name], Uint8Array);
  let end = 0;
  view.series = readings.counts.map((count) => {
    end += count;
    return Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column.subarray(end - count, end)]));
  });
}

function useView(view) {
  Object.assign(data, view);
  [estimate] = view.layers;
  [lower, upper] = ["lower", "upper"].map((end) => [...view.layers, ...view.interval].find(({ name }) => name === end));
  stations.forEach((station, k) => Object.assign(station, { widest: null, judged: null }, view.series[k]));
}

// The station's value nearest to a map's time, or null if none is near enough. It is `above` the
// threshold at this `place`; an indicator's verdict also heeds rounding, and may be null.
function readingAt({ times, values, censored, complete, judged, broken }, time, place = 0) {
  const instant = data.instants[time];
  const after = Math.min(rank(times, instant), times.length - 1);
  const lag = (row) => Math.abs(times[row] - instant);
  const row = after > 0 && lag(after - 1) <= lag(after) ? after - 1 : after;
  if (!(lag(row) < data.readings.tolerance)) return null;
  const reading = { instant: times[row], value: values[row], censored: censored[row] === 1 };
  if (!judged) return { ...reading, above: !reading.censored && reading.value > data.thresholds[place]?.[0] };
  return { ...reading, complete: complete[row], above: (judged[row] >> place) & 1 ? ((broken[row] >> place) & 1) === 1 : null };
}

const formats = [2, 3, 4, 9].map((most) => new Intl.NumberFormat("en", { maximumSignificantDigits: most }));
const [twoDigits, threeDigits, fourDigits, inFull] = formats.map(
  ({ format }) => (value) => format(value).replace("-", "−"),
);
const withUnits = (text, { units }) => (units === "%" ? `${text}%` : `${text} ${text === "1" ? units.replace(/^(day|hour|value)s$/, "$1") : units}`.trim());

function readingText({ value, censored }) {
  if (data.key) return Number.isInteger(value) ? inFull(value) : threeDigits(value);
  return (censored ? "<" : "") + (Math.abs(value) >= 1000 ? inFull(Math.round(value)) : fourDigits(value));
}

function estimateText(layer, value) {
  if (layer.name === "exceedance") return value.toFixed(0);
  if (layer.floor === null) {
    // No digit finer than the levels that the page holds.
    const at = rank(layer.levels, value);
    const gap = Math.max(value - (layer.levels[at - 1] ?? value), (layer.levels[at + 1] ?? value) - value);
    const digit = gap ? 10 ** Math.ceil(Math.log10(gap / 3)) : 0;
    return threeDigits(digit ? Math.round(value / digit) * digit + 0 : value);
  }
  return value <= layer.floor ? `under ${inFull(layer.floor)}` : twoDigits(value);
}

function dateText(instant, options = { day: "numeric", month: "short", year: "numeric" }) {
  return new Date(instant).toLocaleString("en-GB", { timeZone: "UTC", ...options });
}

const CLOCK = { hour: "2-digit", minute: "2-digit" };
const DAY = 86_400_000;
const momentText = (instant) => dateText(instant) + (instant % DAY ? `, ${dateText(instant, CLOCK)}` : "");
