// The series of a station or a cell: measurements, non-detects, thresholds and the estimate.
const PLOT = { left: 62, right: 10, top: 22, bottom: 22, height: 230 };

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  element.textContent = text;
  return parent.appendChild(element);
}

function timeTicks(start, end, most) {
  const ticks = (first, next, format) => {
    const found = [];
    for (let k = 0; next(first, k) <= end; k++) if (next(first, k) >= start) found.push(next(first, k));
    return found.map((tick) => [tick, dateText(tick, tick % DAY ? CLOCK : format)]);
  };
  const least = (end - start) / most;
  const step = [...[1, 5, 15, 30, 60, 180, 360, 720].map((minutes) => minutes * 60_000), ...[1, 2, 4, 7, 14].map((days) => days * DAY)]
    .find((length) => length >= least);
  if (step) return ticks(Math.floor(start / step), (first, k) => (first + k) * step, { day: "numeric", month: "short" });
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600].find((count) => count * 30.5 * DAY >= least) ?? 1200;
  const years = Math.ceil(months / 12);
  const year = Math.floor(new Date(start).getUTCFullYear() / years) * years;
  return ticks(year, (first, k) => Date.UTC(first, k * months), months < 12 ? { month: "short", year: "numeric" } : { year: "numeric" });
}

// Logarithmic where the colours are, down to the floor under which the page holds no estimates.
function valueAxis(values) {
  const known = values.filter(Number.isFinite);
  const highest = known.reduce((a, b) => Math.max(a, b), -Infinity);
  if (estimate.banded) {
    const lowest = known.reduce((a, b) => Math.min(a, Math.max(b, estimate.floor)), Infinity);
    const low = Math.max(Math.floor(Math.log10(lowest / 1.01)), Math.round(Math.log10(estimate.floor)));
    const high = Math.max(Math.ceil(Math.log10(Math.max(highest, lowest))), low + 1);
    const every = Math.ceil((high - low) / 7);
    const ticks = [];
    for (let power = low; power <= high; power += every) ticks.push(10 ** power);
    const share = (value) => (Math.log10(Math.max(value, 10 ** low)) - low) / (high - low);
    return { ticks, share, cut: known.some((value) => value <= estimate.floor) };
  }
  const lowest = known.reduce((a, b) => Math.min(a, b), Infinity);
  const rough = (highest - lowest || Math.abs(highest) || 1) / 5;
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const low = Math.floor(lowest / step);
  const count = Math.max(Math.ceil(highest / step) - low, 1);
  const ticks = Array.from({ length: count + 1 }, (_, k) => (low + k) * step + 0);
  return { ticks, share: (value) => (value / step - low) / count };
}

// Points along Sen's line through a station's values, if its trend is clear.
function trendLine(station, start, end) {
  if (!station?.trend?.slope) return null;
  const [onto, back] = estimate.banded ? [Math.log, Math.exp] : [Number, Number];
  const slope = station.trend.slope / (365.2425 * DAY);
  const levels = Array.from(station.values, (value, row) => onto(value) - slope * station.times[row]).filter(Number.isFinite);
  const level = levels.sort((a, b) => a - b)[levels.length >> 1];
  const [first, last] = [Math.max(start, station.times[0]), Math.min(end, station.times.at(-1))];
  return Array.from({ length: 61 }, (_, k) => first + (k / 60) * (last - first)).map((instant) => [instant, back(level + slope * instant)]);
}

// Draws a slot's series between two instants, and returns the instant at any pixel from the left.
function drawSeries(svg, slot, station, [start, end], time) {
  svg.replaceChildren();
  const width = Math.max(svg.clientWidth, 200);
  svg.setAttribute("viewBox", `0 0 ${width} ${PLOT.height}`);
  const maps = data.instants
    .map((instant, k) => [instant, ...[estimate, lower, upper].map((layer) => valueAt(layer, k, slot))])
    .filter(([, middle]) => !Number.isNaN(middle));
  const rows = [...(station?.times.keys() ?? [])].filter((row) => station.times[row] >= start && station.times[row] <= end);
  const values = [...maps.flatMap(([, ...own]) => own), ...rows.map((row) => station.values[row])];
  if (!values.length) return null;
  const axis = valueAxis([...values, ...data.thresholds.map(([level]) => level)]);
  const [left, right, top, bottom] = [PLOT.left, width - PLOT.right - 6.5 * Math.max(0, ...data.thresholds.map(([level]) => inFull(level).length)), PLOT.top, PLOT.height - PLOT.bottom];
  const margin = (end - start) / 50 || DAY;
  const [first, length] = [start - margin, end - start + 2 * margin];
  const x = (instant) => +(left + ((instant - first) / length) * (right - left)).toFixed(1);
  const y = (value) => +(bottom - axis.share(value) * (bottom - top)).toFixed(1);

  const title = estimate.label + (estimate.banded ? ", log scale" : "");
  shape(svg, "text", { x: 0, y: 11 }, (data.simulated ? "SIMULATED · " : "") + title);
  for (const tick of axis.ticks) {
    shape(svg, "path", { class: "grid", d: `M${left} ${y(tick)}H${right}` });
    const text = Math.abs(tick) > 1e6 || (tick && Math.abs(tick) < 1e-4) ? measured(tick).toExponential() : inFull(tick);
    shape(svg, "text", { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, (axis.cut && tick === axis.ticks[0] ? "≤" : "") + text);
  }
  for (const [tick, text] of start === end || (data.key && data.times.length < 5) ? data.instants.map((own, k) => [own, data.times[k]]) : timeTicks(first, first + length, (right - left) / 64)) {
    shape(svg, "path", { class: "grid", d: `M${x(tick)} ${top}V${bottom + 4}` });
    if (x(tick) < width - 3 * text.length) shape(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, text);
  }
  // A single map has no line, so it gets a little width.
  const spread = maps.length === 1 ? [-4, 4] : [0];
  const line = (part) => maps.flatMap((own) => spread.map((shift) => `${x(own[0]) + shift} ${y(own[part])}`));
  if (maps.length) {
    shape(svg, "path", { class: "interval", d: `M${[...line(2), ...line(3).reverse()].join("L")}z` });
    shape(svg, "path", { class: "estimate", d: `M${line(1).join("L")}`, "stroke-width": maps.length > 150 ? 0.8 : 1.8 });
  }
  const size = rows.length > 150 ? 1.2 : 3;
  const marks = (censored, mark) =>
    rows.filter((row) => station.censored[row] === censored).map((row) => mark(x(station.times[row]), y(station.values[row]))).join("");
  shape(svg, "path", { class: "measured", "stroke-width": 2 * size, d: marks(0, (u, v) => `M${u} ${v}h0`) });
  shape(svg, "path", { class: "non-detect", d: marks(1, (u, v) => `M${u} ${v}m${-size - 1} ${-size}h${2 * size + 2}l${-size - 1} ${2 * size + 1}z`) });
  const trend = data.key ? null : trendLine(station, start, end);
  if (trend) shape(svg, "path", { class: "trend", d: `M${trend.filter(([, value]) => axis.share(value) <= 1 && axis.share(value) > 0).map(([instant, value]) => `${x(instant)} ${y(value)}`).join("L") || "0 0"}` });
  // Their labels stand in the margin, where they hide no sample.
  for (const [level] of data.thresholds) {
    shape(svg, "path", { class: "threshold", d: `M${left} ${y(level)}H${right}` });
    shape(svg, "text", { class: "limit", x: right + 4, y: y(level) + 4 }, inFull(level));
  }
  shape(svg, "path", { class: "now", d: `M${x(data.instants[time])} ${top}V${bottom}` });
  return (pixel) => first + ((pixel - left) / (right - left)) * length;
}
