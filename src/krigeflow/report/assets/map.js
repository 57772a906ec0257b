// One map on a canvas. Places are shares of the whole view, from its south-west corner.
const LABEL_FONT = "10.5px system-ui, sans-serif";
const LINE_HEIGHT = 11;
const cellImage = Object.assign(document.createElement("canvas"), { width: data.columns, height: data.rows });
const [WEST, SOUTH, EAST, NORTH] = data.cells;
const cellCentre = (row, column) => [
  WEST + ((column + 0.5) / data.columns) * (EAST - WEST),
  SOUTH + ((row + 0.5) / data.rows) * (NORTH - SOUTH),
];

function cellAt({ x, y }) {
  const column = Math.floor(((x - WEST) / (EAST - WEST)) * data.columns);
  const row = Math.floor(((y - SOUTH) / (NORTH - SOUTH)) * data.rows);
  return column < 0 || column >= data.columns || row < 0 || row >= data.rows ? null : row * data.columns + column;
}

// Marching squares between the cells' centres, as the ends of segments. The outermost cells are
// repeated once, so that lines reach the edge, and so that a single row has lines too.
function contour(layer, time, level) {
  const { rows, columns } = data;
  const at = (row, column) => valueAt(layer, time, within(row, 0, rows - 1) * columns + within(column, 0, columns - 1));
  const ends = [];
  for (let row = -1; row < rows; row++) {
    for (let column = -1; column < columns; column++) {
      const corners = [[row, column], [row, column + 1], [row + 1, column + 1], [row + 1, column]];
      const values = corners.map((corner) => at(...corner));
      if (values.some(Number.isNaN)) continue;
      corners.forEach(([up, right], k) => {
        const next = (k + 1) % 4;
        if (values[k] > level === values[next] > level) return;
        const share = (level - values[k]) / (values[next] - values[k]);
        const [x, y] = cellCentre(up + share * (corners[next][0] - up), right + share * (corners[next][1] - right));
        ends.push([within(x, WEST, EAST), within(y, SOUTH, NORTH)]);
      });
    }
  }
  return ends;
}

class MapCanvas {
  // `view` is the zoom and the centre, which all the maps share.
  constructor(canvas, view) {
    Object.assign(this, { canvas, view, context: canvas.getContext("2d"), labels: [] });
  }

  get zoomUp() {
    return data.north === null ? 1 : this.view.zoom;
  }

  pixel(x, y) {
    const { zoom, x: east, y: north } = this.view;
    return [((x - east) * zoom + 0.5) * this.width, (0.5 - (y - north) * this.zoomUp) * this.height];
  }

  placeOf({ clientX, clientY }) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    return {
      x: this.view.x + ((clientX - left) / width - 0.5) / this.view.zoom,
      y: this.view.y + (0.5 - (clientY - top) / height) / this.zoomUp,
    };
  }

  // Under the cells go sea and land, and over them every line.
  begin(layer, time) {
    const { canvas, context } = this;
    const { sea, ground, pens } = data.backdrop;
    // Never under two pixels for one, so that the page prints sharply.
    const density = Math.max(devicePixelRatio, 2);
    this.width = Math.max(canvas.clientWidth, 1);
    this.height = this.width / data.aspect;
    Object.assign(canvas, { width: this.width * density, height: Math.max(this.height * density, 1) });
    context.scale(density, density);
    Object.assign(context, { fillStyle: sea, lineJoin: "round", font: LABEL_FONT });
    context.fillRect(0, 0, this.width, this.height);
    const paths = pens.map((pen) => this.path(pen.at(-1)));
    pens.forEach(([kind], k) => {
      context.fillStyle = kind === "land" ? ground : sea;
      if (kind === "land" || kind === "lake") context.fill(paths[k]);
    });
    this.paint(layer, time);
    pens.forEach(([, strokeStyle, lineWidth, dashes], k) => {
      Object.assign(context, { strokeStyle, lineWidth }).setLineDash(dashes);
      context.stroke(paths[k]);
    });
    context.setLineDash([]);
  }

  path(lines) {
    const path = new Path2D();
    for (const line of lines) {
      const [x, y] = this.pixel(line[0], line[1]);
      if (line.length === 2) path.rect(x - 1.5, y - 1.5, 3, 3);
      else path.moveTo(x, y);
      for (let k = 2; k < line.length; k += 2) path.lineTo(...this.pixel(line[k], line[k + 1]));
    }
    return path;
  }

  paint(layer, time) {
    const { rows, columns } = data;
    layer.palette ??= layer.levels.map((level) => [
      ...colourOf(layer, level).match(/\w\w/g).map((byte) => parseInt(byte, 16)),
      255,
    ]);
    const image = new ImageData(columns, rows);
    for (let cell = 0; cell < CELLS; cell++) {
      const colour = layer.palette[codeAt(layer, time, cell)];
      if (colour) image.data.set(colour, 4 * ((rows - 1 - Math.floor(cell / columns)) * columns + (cell % columns)));
    }
    cellImage.getContext("2d").putImageData(image, 0, 0);
    const [[left, top], [right, bottom]] = [this.pixel(WEST, NORTH), this.pixel(EAST, SOUTH)];
    this.context.imageSmoothingEnabled = false;
    this.context.drawImage(cellImage, left, top, right - left, bottom - top);
  }

  // On a white bed, so that it shows on any colour.
  stroke(path, width, colour = INK) {
    for (const [strokeStyle, extra] of [["white", 1.8], [colour, 0]]) {
      Object.assign(this.context, { strokeStyle, lineWidth: width + extra, lineCap: "round" }).stroke(path);
    }
  }

  outline(ends, width, colour) {
    const path = new Path2D();
    ends.forEach((end, k) => path[k % 2 ? "lineTo" : "moveTo"](...this.pixel(...end)));
    this.stroke(path, width, colour);
  }

  write(text, x, y, textAlign) {
    const style = { textAlign, textBaseline: "middle", strokeStyle: "white", fillStyle: INK, lineWidth: 3 };
    Object.assign(this.context, style, { font: LABEL_FONT }).strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }

  // A scale bar and a north arrow; returns the boxes that they take.
  orient() {
    const { context, width, height } = this;
    const metres = data.metres / this.view.zoom;
    const decade = 10 ** Math.floor(Math.log10(metres / 4));
    const length = decade * [5, 2, 1].find((step) => step * decade <= (metres / 4) * 1.001);
    const bar = (length / metres) * width;
    this.stroke(new Path2D(`M8 ${height - 8}h${bar}`), 2);
    this.write(length < 1000 ? `${inFull(length)} m` : `${inFull(length / 1000)} km`, 8, height - 18, "left");
    if (data.north !== null) {
      context.save();
      context.translate(width - 18, 24);
      context.rotate(data.north);
      const arrow = new Path2D("M0 -3l5 18l-5 -4l-5 4z");
      this.stroke(arrow, 0.3);
      this.write("N", 0, -11, "center");
      context.fill(arrow);
      context.restore();
    }
    return [[8 + bar / 2, height - 14, Math.max(bar / 2, 22) + 4, 12], [width - 18, 24, 15, 21]];
  }

  stamp() {
    this.context.fillStyle = "#ffe08a";
    this.context.fillRect(0, 0, 74, 16);
    Object.assign(this.context, { fillStyle: INK, font: `bold ${LABEL_FONT}`, textAlign: "left", textBaseline: "middle" });
    this.context.fillText("SIMULATED", 3, 8.5, 68);
    return [[37, 8, 38, 9]];
  }

  // The stations in sight, in order of precedence.
  points() {
    return data.precedence
      .map((index) => {
        const [x, y] = this.pixel(stations[index].x, stations[index].y);
        return { index, x, y };
      })
      .filter(({ x, y }) => x >= 0 && x <= this.width && y >= 0 && y <= this.height);
  }

  mark({ x, y }, radius, reading, plain) {
    const { context } = this;
    const path = new Path2D();
    if (!reading) {
      if (!data.moving) this.stroke(new Path2D(`M${x - radius * 0.7} ${y}h${radius * 1.4}M${x} ${y - radius * 0.7}v${radius * 1.4}`), radius / 4, SOFT);
      return;
    }
    if (reading.censored) path.addPath(new Path2D(`M${x - radius} ${y - radius * 0.8}h${2 * radius}L${x} ${y + radius}z`));
    else path.arc(x, y, radius, 0, 2 * Math.PI);
    if (data.key && reading.above) this.stroke(path, radius * 1.5, ALARM);
    else this.stroke(path, radius / 2.4);
    context.fillStyle = plain || reading.censored ? "white" : colourOf(estimate, reading.value);
    context.fill(path);
  }

  // Room is kept for a station's widest value, so that labels stay put while time runs. If some
  // find none, and `readings` are given, the highest of those come first instead.
  arrange(points, radius, taken, named, readings) {
    const key = JSON.stringify([this.view, this.width, named, data.key]);
    const width = (text, weight = "") =>
      Object.assign(this.context, { font: `${weight} ${LABEL_FONT}` }).measureText(text).width;
    const halves = ({ index }) => {
      const station = stations[index];
      station.widest ??= data.times.reduce((widest, _, time) => {
        const reading = readingAt(station, time);
        const text = reading ? readingText(reading) : "";
        return text.length > widest.length ? text : widest;
      }, "0");
      const value = width(station.widest.replace(/[^<]/g, "0"), "bold");
      return [Math.max(value, named ? width(station.label) : 0) / 2 + 2, (LINE_HEIGHT * (1 + named)) / 2 + 1.5];
    };
    const place = (order) => placeLabels(order, halves, [this.width, this.height], radius, taken);
    if (key !== this.arranged) Object.assign(this, { arranged: key, steady: place(points) });
    const crowded = readings && this.steady.length < points.length;
    this.labels = crowded ? place([...points].sort((a, b) => heightOf(readings[b.index]) - heightOf(readings[a.index]))) : this.steady;
  }

  leaders() {
    const path = new Path2D();
    for (const { x, y, box: [u, v, a, b] } of this.labels) {
      path.moveTo(x, y);
      path.lineTo(within(x, u - a + 1, u + a - 1), within(y, v - b + 1, v + b - 1));
    }
    Object.assign(this.context, { strokeStyle: INK, lineWidth: 0.7 }).stroke(path);
  }

  label(readings, named) {
    const { context } = this;
    Object.assign(context, { textAlign: "center", textBaseline: "middle" });
    for (const { index, box: [x, y, a, b] } of this.labels) {
      const reading = readings[index];
      context.fillStyle = "rgba(255, 255, 255, 0.84)";
      context.fillRect(x - a + 0.5, y - b + 0.5, 2 * a - 1, 2 * b - 1);
      // Framed, lest a label pass for clean ground.
      Object.assign(context, { strokeStyle: SOFT, lineWidth: 0.5 }).strokeRect(x - a + 0.5, y - b + 0.5, 2 * a - 1, 2 * b - 1);
      Object.assign(context, { fillStyle: INK, font: LABEL_FONT });
      if (named) context.fillText(stations[index].label, x, y - LINE_HEIGHT / 2 + 0.5);
      Object.assign(context, { fillStyle: reading?.above ? ALARM : INK, font: `bold ${LABEL_FONT}` });
      context.fillText(reading ? readingText(reading) : "–", x, y + (named * LINE_HEIGHT) / 2 + 0.5, 2 * a - 2);
    }
  }

  highlight({ station, cell }) {
    const path = new Path2D();
    if (station !== undefined) path.arc(...this.pixel(stations[station].x, stations[station].y), 7.5, 0, 2 * Math.PI);
    if (cell !== undefined) {
      const [row, column] = [Math.floor(cell / data.columns), cell % data.columns];
      const [[left, top], [right, bottom]] = [-0.5, 0.5].map((side) => this.pixel(...cellCentre(row - side, column + side)));
      path.rect(left, top, right - left, bottom - top);
    }
    this.stroke(path, 2, BLUE);
  }
}

const heightOf = (reading) => (!reading ? -1e300 : reading.censored ? -1e299 : reading.value);
