// Shows the frames of viewer.py: the model in 2-D, and three slices through it in 3-D.
"use strict";
const run = JSON.parse(document.getElementById("frames").textContent);
const [quantity, update, label, planes] =
  ["quantity", "update", "label", "planes"].map((id) => document.getElementById(id));
const dimension = run.ends.length, names = dimension === 2 ? "zx" : "zyx", shape = run.start.shape;

// A function that interpolates a volume at a point, given as parts of the model's extent.
function unpack({ shape, low, step, size, levels }) {
  const bytes = Uint8Array.from(atob(levels), (letter) => letter.charCodeAt(0));
  const values = size === 2 ? new Uint16Array(bytes.buffer) : bytes;
  function along(point, axis, index) {
    if (axis === dimension) return values[index];
    const place = point[axis] * (shape[axis] - 1), node = Math.min(Math.floor(place), shape[axis] - 2);
    const first = index * shape[axis] + node, part = place - node;
    return (1 - part) * along(point, axis + 1, first) + part * along(point, axis + 1, first + 1);
  }
  return (point) => low + step * along(point, 0, 0);
}
const start = unpack(run.start), truth = run.true && unpack(run.true), frames = run.frames.map(unpack);
const burial = run.burial && unpack(run.burial);
const inAir = (point) => burial && burial(point) < -run.burial.step;

function shown() {
  const change = frames[update.value];
  return {
    velocity: (point) => start(point) * (1 + change(point)),
    change: (point) => start(point) * change(point),
    error: (point) => start(point) * (1 + change(point)) - truth(point),
  }[quantity.value];
}

const extent = (axis) => run.ends[axis][1] - run.ends[axis][0];
// Radar's velocities would take nine digits.
const rounded = (value) => Math.abs(value) < 1e6 ? Math.round(value) : value.toPrecision(4);
const place = (axis, part) => Number((run.ends[axis][0] + part * extent(axis)).toPrecision(6));
const coordinate = (axis, part) => `${names[axis]} = ${place(axis, part)} ${run.unit}`;
const span = (axis) => `${names[axis]} ${place(axis, 0)} to ${place(axis, 1)} ${run.unit}`;

const sliders = []; // in 3-D, one for each axis
const cutAt = (axis) => sliders[axis].value / sliders[axis].max;

function addPlane([down, across, normal]) {
  const figure = planes.appendChild(document.createElement("figure"));
  const add = (tag, keys, parent = figure) => parent.appendChild(Object.assign(document.createElement(tag), keys));
  const width = shape[across], height = shape[down], aspect = extent(across) / extent(down);
  const frame = add("div", { className: "slice" }), canvas = add("canvas", { width, height }, frame);
  const slider = dimension === 3 &&
    add("input", { type: "range", max: shape[normal] - 1, value: shape[normal] >> 1 });
  const caption = add("figcaption");
  canvas.style.aspectRatio = aspect;
  figure.style.flex = `0 1 ${520 * aspect}px`;

  function pointAt(row, column) {
    const point = new Array(dimension).fill(slider ? cutAt(normal) : 0);
    point[down] = down ? 1 - row / (height - 1) : row / (height - 1); // a map has y upwards
    point[across] = column / (width - 1);
    return point;
  }
  function describe() {
    const cut = slider ? `${coordinate(normal, cutAt(normal))}: ` : "";
    caption.textContent = `${cut}${span(across)}, ${span(down)}`;
  }
  function draw() {
    const { range: [low, high], colours } = scale(), value = shown();
    const image = new ImageData(width, height);
    for (let pixel = 0; pixel < width * height; pixel++) {
      const point = pointAt(Math.floor(pixel / width), pixel % width);
      if (inAir(point)) continue;
      const level = (value(point) - low) / (high - low);
      image.data.set(colours[Math.max(0, Math.min(255, Math.floor(256 * level)))], 4 * pixel);
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
    describe();
    if (!slider) return;
    // The lines where the other two slices cut this one.
    const middle = (part, count) => `${100 * (part * (count - 1) + 0.5) / count}%`;
    frame.style.setProperty("--across", middle(cutAt(across), width));
    frame.style.setProperty("--down", middle(down ? 1 - cutAt(down) : cutAt(down), height));
  }
  function pointedAt({ offsetX, offsetY }) {
    const node = (part, count) => Math.max(0, Math.min(count - 1, Math.floor(part * count)));
    return pointAt(node(offsetY / canvas.clientHeight, height), node(offsetX / canvas.clientWidth, width));
  }
  canvas.onmousemove = (event) => {
    const point = pointedAt(event);
    const where = point.map((part, axis) => coordinate(axis, part)).reverse().join(", ");
    caption.textContent = `${where}: ` + (inAir(point) ? "air" : `${rounded(shown()(point))} m/s`);
  };
  canvas.onmouseleave = describe;
  if (slider) {
    sliders[normal] = Object.assign(slider, { oninput: drawAll, ariaLabel: `Slice along ${names[normal]}` });
    frame.classList.add("cut");
    canvas.onclick = (event) => {
      pointedAt(event).forEach((part, axis) => { sliders[axis].value = Math.round(part * sliders[axis].max); });
      drawAll();
    };
  }
  return draw;
}

const scale = () => (quantity.value === "velocity" ? run.velocity : run.change);
const drawers = (dimension === 2 ? [[0, 1]] : [[1, 2, 0], [0, 2, 1], [0, 1, 2]]).map(addPlane);
planes.classList.toggle("volume", dimension === 3);

function drawAll() {
  const { range: [low, high], colours } = scale();
  const bar = new ImageData(Uint8ClampedArray.from(colours.flat()), 256);
  document.querySelector("#scale canvas").getContext("2d").putImageData(bar, 0, 0);
  document.getElementById("low").textContent = rounded(low);
  document.getElementById("high").textContent = `${rounded(high)} m/s`;
  label.textContent = run.frames[update.value].label;
  drawers.forEach((draw) => draw());
}
update.max = frames.length - 1;
update.value = update.max;
update.oninput = quantity.oninput = drawAll;
drawAll();
