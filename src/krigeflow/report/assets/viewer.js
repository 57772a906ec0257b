// Draws the maps. A layer holds one byte for each cell and time: an index into its levels and colours.
(() => {
  "use strict";
  const EMPTY = 255;
  const INK = "#1f2a33";
  const TALLEST = 620;
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const { columns, rows, times, layers } = data;
  const [slider, play, threshold, pointed] = ["time", "play", "threshold", "pointed"].map(byId);
  const panels = [...document.querySelectorAll(".panel")];
  const hint = pointed.textContent;
  const cells = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const rounded = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
  let pointer = null;
  let timer = null;

  for (const layer of layers) layer.codes = atob(layer.codes);

  const layerOf = (panel) => layers[panel < 2 ? panel : 2 + (threshold?.selectedIndex ?? 0)];
  const code = (layer, row, column) =>
    layer.codes.charCodeAt((slider.valueAsNumber * rows + row) * columns + column);
  const value = (layer, row, column) => layer.levels[code(layer, row, column)] ?? NaN;
  const within = (index, count) => Math.min(Math.max(index, 0), count - 1);

  function paint(context, layer, width, height) {
    const image = new ImageData(columns, rows);
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        const level = code(layer, row, column);
        if (level === EMPTY) continue;
        const pixel = 4 * ((rows - 1 - row) * columns + column);
        for (let k = 0; k < 4; k++) image.data[pixel + k] = layer.colours[4 * level + k];
      }
    }
    cells.getContext("2d").putImageData(image, 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(cells, 0, 0, width, height);
  }

  // Marching squares between the cells' centres. The outermost cells are repeated once, so that
  // lines reach the edge, and so that a single row has lines too.
  function contour(layer, level, width, height) {
    const segments = [];
    for (let row = -1; row < rows; row++) {
      for (let column = -1; column < columns; column++) {
        const corners = [[0, 0], [0, 1], [1, 1], [1, 0]].map(([up, right]) => ({
          x: ((column + right + 0.5) / columns) * width,
          y: (1 - (row + up + 0.5) / rows) * height,
          z: value(layer, within(row + up, rows), within(column + right, columns)),
        }));
        if (corners.some(({ z }) => Number.isNaN(z))) continue;
        corners.forEach((a, k) => {
          const b = corners[(k + 1) % 4];
          if (a.z >= level === b.z >= level) return;
          const share = (level - a.z) / (b.z - a.z);
          segments.push([a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)]);
        });
      }
    }
    const path = new Path2D();
    segments.forEach((end, k) => (k % 2 ? path.lineTo(...end) : path.moveTo(...end)));
    return path;
  }

  // On a white bed, so that it shows on any colour.
  function stroke(context, path, width, colour = INK) {
    context.lineCap = "round";
    for (const [style, extra] of [["white", 1.8], [colour, 0]]) {
      Object.assign(context, { strokeStyle: style, lineWidth: width + extra });
      context.stroke(path);
    }
  }

  function drawStations(context, width, height) {
    const radius = data.stations.length < 200 ? 2.8 : 1.4;
    Object.assign(context, { fillStyle: "white", strokeStyle: INK, lineWidth: radius / 3 });
    for (const [, x, y] of data.stations) {
      context.beginPath();
      context.arc(x * width, (1 - y) * height, radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
  }

  function drawScaleBar(context, width, height) {
    const { share, text } = data.scaleBar;
    context.font = "11px system-ui, sans-serif";
    const length = share * width;
    context.fillStyle = "rgba(255, 255, 255, 0.8)";
    context.fillRect(4, height - 27, Math.max(length, context.measureText(text).width) + 8, 23);
    context.fillStyle = INK;
    context.fillRect(8, height - 10, length, 2);
    context.fillText(text, 8, height - 14);
  }

  function draw() {
    const width = Math.min(panels[0].clientWidth, TALLEST * data.aspect);
    const height = width / data.aspect;
    const chances = layerOf(2);
    const outlines = chances ? [5, 50].map((level) => contour(chances, level, width, height)) : [];
    panels.forEach((panel, index) => {
      const canvas = panel.querySelector("canvas");
      canvas.style.maxWidth = `${TALLEST * data.aspect}px`;
      canvas.width = Math.max(width * devicePixelRatio, 1);
      canvas.height = Math.max(height * devicePixelRatio, 1);
      const context = canvas.getContext("2d");
      context.scale(devicePixelRatio, devicePixelRatio);
      paint(context, layerOf(index), width, height);
      if (chances) {
        if (index === 2) stroke(context, outlines[0], 0.8, "#0072b2");
        stroke(context, outlines[1], 1.5);
      }
      drawStations(context, width, height);
      drawScaleBar(context, width, height);
    });
    byId("when").textContent = times[slider.valueAsNumber];
    slider.setAttribute("aria-valuetext", times[slider.valueAsNumber]);
    readOut();
  }

  function reading(layer) {
    const row = within(Math.floor(pointer.y * rows), rows);
    const found = value(layer, row, within(Math.floor(pointer.x * columns), columns));
    if (Number.isNaN(found)) return "not mapped";
    return layer.units === "%" ? `${found.toFixed(0)}%` : `${rounded.format(found)} ${layer.units}`;
  }

  function nearestStation() {
    let [nearest, least] = ["", 10];
    for (const [name, x, y] of data.stations) {
      const distance = Math.hypot(x - pointer.x, (y - pointer.y) / data.aspect) * pointer.width;
      if (distance < least) [nearest, least] = [name, distance];
    }
    return nearest;
  }

  function readOut() {
    panels.forEach((panel, index) => {
      panel.querySelector("output").textContent = pointer ? reading(layerOf(index)) : "";
    });
    const station = pointer && nearestStation();
    pointed.textContent = station ? `Station ${station}` : hint;
  }

  function point(event) {
    const { left, top, width, height } = event.target.getBoundingClientRect();
    pointer = { x: (event.clientX - left) / width, y: 1 - (event.clientY - top) / height, width };
    readOut();
  }

  function setPlaying(playing) {
    clearInterval(timer);
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % times.length;
      draw();
    };
    timer = playing ? setInterval(advance, times.length < 60 ? 400 : 160) : null;
    play.textContent = playing ? "Pause" : "Play";
  }

  for (const canvas of document.querySelectorAll(".panel canvas")) {
    canvas.addEventListener("pointermove", point);
    canvas.addEventListener("pointerdown", point);
    canvas.addEventListener("pointerleave", (event) => {
      if (event.pointerType === "mouse") pointer = null;
      readOut();
    });
  }
  play?.addEventListener("click", () => setPlaying(timer === null));
  slider.addEventListener("input", () => {
    setPlaying(false);
    draw();
  });
  threshold?.addEventListener("change", draw);
  addEventListener("resize", draw);
  byId("when").style.minWidth = `${Math.max(...times.map((time) => time.length))}ch`;
  draw();
})();
