// Labels beside their points, none over another, as cartography/labels.py places them in pictures.
const DIRECTIONS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const GAPS = [1.6, 4, 8, 13];
const MOST_COVERED = 0.25;
const MOST_TRIED = 300;

// A box is its centre and its half-sides. `wanted` are points in order of precedence, and `halves`
// gives the half-sides of a point's label. Returns those that found room, each with its box.
function placeLabels(wanted, halves, [width, height], radius, taken) {
  const boxes = [...taken, ...wanted.map(({ x, y }) => [x, y, radius, radius])];
  const placed = [];
  let free = MOST_COVERED * width * height;
  for (const point of wanted.slice(0, MOST_TRIED)) {
    const [a, b] = halves(point);
    if (free < 4 * a * b) break;
    const reach = GAPS.at(-1) * radius;
    const near = boxes.filter((box) => overlap(box, [point.x, point.y, reach + 2 * a, reach + 2 * b]));
    const found = GAPS.flatMap((gap) => DIRECTIONS.map((way) => candidate(point, [a, b], way, gap, radius))).find(
      ({ box: [x, y], box, leader }) =>
        x >= a && x <= width - a && y >= b && y <= height - b &&
        // A leader that crossed another label or station would mislead.
        [box, ...leader.map((step) => [...step, 0, 0])].every((own) => !near.some((other) => overlap(own, other))),
    );
    if (!found) continue;
    boxes.push(found.box, ...found.leader.map((step) => [...step, radius / 2, radius / 2]));
    placed.push({ ...point, box: found.box });
    free -= 4 * a * b;
  }
  return placed;
}

const overlap = ([x, y, a, b], [u, v, c, d]) => Math.abs(x - u) < a + c && Math.abs(y - v) < b + d;

function candidate({ x, y }, [a, b], [right, down], gap, radius) {
  const unit = radius / Math.hypot(right, down);
  const leader = [];
  for (let step = 2.5; step < gap; step++) leader.push([x + right * step * unit, y + down * step * unit]);
  return { box: [x + right * (gap * unit + a), y + down * (gap * unit + b), a, b], leader };
}
