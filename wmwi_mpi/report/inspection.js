// Draws what inspection.py sends: a survey with its gathers, or a profile.
"use strict";
const byId = (id) => document.getElementById(id), shown = JSON.parse(byId("shown").textContent);
const [BLUE, RED, INK, GREY] = ["#1f66a8", "#d1495b", "#22282e", "#8a939c"];
const LEFT = 62, TOP = 8, RIGHT = 14, BOTTOM = 40, MOST_WIGGLES = 80;
const short = (value, digits = 4) => String(Number(value.toPrecision(digits)));

function span(values) {
  const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function ticks([from, to], count, least = 0) {
  const rough = Math.abs(to - from) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, power * [1, 2, 5, 10].find((n) => n * power >= rough)), found = [];
  for (let n = Math.ceil(Math.min(from, to) / step); n * step <= Math.max(from, to); n++) found.push(n * step);
  return found;
}

// Axes that zoom. `whole` gives the ranges [left, right] and [top, bottom], and `paint` the contents.
function plot(id, names, whole, paint, { tickText, clicked, pointed } = {}) {
  const canvas = byId(id), pen = canvas.getContext("2d");
  let zoom = null, corner = null, view, width, height;
  const x = (value) => LEFT + width * (value - view[0][0]) / (view[0][1] - view[0][0]);
  const y = (value) => TOP + height * (value - view[1][0]) / (view[1][1] - view[1][0]);
  const valuesAt = (left, top) => [(left - LEFT) / width, (top - TOP) / height].map(
    (part, n) => view[n][0] + Math.max(0, Math.min(1, part)) * (view[n][1] - view[n][0]));
  function dots(points, colour, size) {
    pen.fillStyle = colour;
    for (const [a, b] of points) pen.fillRect(x(a) - size / 2, y(b) - size / 2, size, size);
  }
  function line(points, colour, thickness = 1.3) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: thickness }).beginPath();
    for (const [a, b] of points) pen.lineTo(x(a), y(b));
    pen.stroke();
  }
  function draw() {
    const ratio = devicePixelRatio;
    [canvas.width, canvas.height] = [ratio * canvas.clientWidth, ratio * canvas.clientHeight];
    [width, height, view] = [canvas.clientWidth - LEFT - RIGHT, canvas.clientHeight - TOP - BOTTOM, zoom || whole()];
    if (width < 1) return;
    pen.scale(ratio, ratio);
    pen.save();
    pen.rect(LEFT, TOP, width, height);
    pen.clip();
    paint({ pen, x, y, dots, line, view, width, height });
    pen.restore();
    Object.assign(pen, { strokeStyle: GREY, fillStyle: INK, font: "12px sans-serif", textAlign: "center" });
    pen.strokeRect(LEFT, TOP, width, height);
    for (const at of ticks(view[0], width / 80, tickText ? 1 : 0)) {
      pen.fillRect(x(at), TOP + height, 1, 4);
      pen.fillText(tickText ? tickText(at) : short(at, 9), x(at), TOP + height + 17);
    }
    pen.fillText(names[0], LEFT + width / 2, TOP + height + 34);
    pen.textAlign = "right";
    for (const at of ticks(view[1], height / 45)) {
      pen.fillRect(LEFT - 4, y(at), 4, 1);
      pen.fillText(short(at, 9), LEFT - 7, y(at) + 4);
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    Object.assign(pen, { textAlign: "center" }).fillText(names[1], -TOP - height / 2, 12);
    pen.restore();
  }
  let picture;
  canvas.onmousedown = (event) => {
    corner = [event.offsetX, event.offsetY];
    picture = pen.getImageData(0, 0, canvas.width, canvas.height);
  };
  canvas.onmousemove = ({ offsetX, offsetY }) => {
    if (!corner) return pointed?.(valuesAt(offsetX, offsetY));
    pen.putImageData(picture, 0, 0);
    Object.assign(pen, { strokeStyle: RED }).strokeRect(...corner, offsetX - corner[0], offsetY - corner[1]);
  };
  canvas.onmouseup = canvas.onmouseleave = ({ offsetX, offsetY, type }) => {
    if (!corner) return;
    const sides = [offsetX, offsetY].map((end, n) => [corner[n], end].sort((a, b) => a - b));
    const [first, last] = [0, 1].map((n) => valuesAt(sides[0][n], sides[1][n]));
    corner = null;
    if (sides.every(([a, b], n) => b - a > 4 && first[n] !== last[n])) zoom = [0, 1].map((n) => [first[n], last[n]]);
    else if (type === "mouseup") clicked?.(([a, b]) => Math.hypot(x(a) - offsetX, y(b) - offsetY));
    draw();
  };
  canvas.ondblclick = () => { zoom = null; draw(); };
  addEventListener("resize", draw);
  return draw;
}

const column = (rows, n) => rows.map((row) => row[n]);

// Grey levels, or wiggles once the traces are far enough apart.
function paintGather(gather, { pen, x, y, dots, line, view, width, height }) {
  gather.levels ??= new Int8Array(Uint8Array.from(atob(gather.samples), (c) => c.charCodeAt(0)).buffer);
  const { levels, traces, first, interval } = gather, length = levels.length / traces.length;
  const gain = 10 ** (byId("gain").value / 20) / 127 ** 2, isTrue = byId("scaling").value === "gather";
  const sample = (n, k) => {
    const level = levels[n * length + k];
    return Math.max(-1, Math.min(1, level * Math.abs(level) * gain * (isTrue ? traces[n][1] : 1)));
  };
  if (view[0][1] - view[0][0] > Math.min(MOST_WIGGLES, width / 6)) {
    const image = new ImageData(traces.length, length).data.fill(255);
    for (let n = 0; n < traces.length; n++) {
      for (let k = 0, at = 4 * n; k < length; k++, at += 4 * traces.length) image.fill(128 - 127 * sample(n, k), at, at + 3);
    }
    const small = Object.assign(document.createElement("canvas"), { width: traces.length, height: length });
    small.getContext("2d").putImageData(new ImageData(image, traces.length), 0, 0);
    const left = x(-0.5), top = y(first - interval / 2);
    pen.imageSmoothingQuality = "high";
    pen.drawImage(small, left, top, x(traces.length - 0.5) - left, y(first + (length - 0.5) * interval) - top);
  } else {
    for (let n = Math.max(0, Math.floor(view[0][0])); n <= Math.min(view[0][1] + 1, traces.length - 1); n++) {
      line(Array.from({ length }, (_, k) => [n + 0.9 * sample(n, k), first + k * interval]), INK, 0.7);
    }
  }
  dots(traces.map((trace, n) => [n, trace[2]]).filter(([, pick]) => pick !== null), RED, 5);
}

function showSurvey({ units, sources, receivers, isMap, spectrum, band, picks, counts, gathers }) {
  const [kind, number] = ["kind", "number"].map(byId), drawers = [];
  const current = () => kind && gathers[kind.value][number.value];
  const drawAll = () => {
    if (kind) {
      const all = gathers[kind.value], name = kind.value[0].toUpperCase() + kind.value.slice(1);
      number.max = all.length - 1;
      byId("label").textContent = `${name} ${current().number} of ${counts[kind.value]}, at ${current().at} m`;
      byId("choice").textContent = all.length < counts[kind.value]
        ? `The page holds ${all.length} of these gathers. Add shots with --set report.shots=[…].` : "";
    }
    drawers.forEach((draw) => draw());
  };
  const choose = (value) => { number.value = value; drawAll(); };

  const both = [...sources, ...receivers], extent = [0, 1].map((n) => span(column(both, n)));
  const down = isMap ? [...extent[1]].reverse() : span([0, ...column(both, 1)]);
  const names = [`x (${units.length})`, `${isMap ? "y" : "z"} (${units.length})`];
  drawers.push(plot("geometry", names, () => [extent[0], down], ({ dots }) => {
    dots(receivers, BLUE, 4);
    dots(sources, RED, 4);
    if (kind) { dots(current().others, INK, 4); dots([current().station], INK, 11); }
  }, { clicked(distance) {
    const distances = kind && gathers[kind.value].map((gather) => distance(gather.station));
    if (kind) choose(distances.indexOf(Math.min(...distances)));
  } }));

  const highest = Math.min(1.02 * spectrum.at(-1)[0], 2 * band[1]);
  drawers.push(plot("spectrum", [`frequency (${units.frequency})`, "dB"], () => [[0, highest], [3, -80]], (on) => {
    Object.assign(on.pen, { fillStyle: "#e4f0e9" }).fillRect(on.x(band[0]), TOP, on.x(band[1]) - on.x(band[0]), on.height);
    if (kind) on.line(current().spectrum, INK, 0.7);
    else on.dots(spectrum, BLUE, 5);
    on.line(spectrum, BLUE, 2);
  }));

  const axes = [`offset (${units.length})`, `time (${units.time})`];
  if (picks.length) {
    drawers.push(plot("breaks", axes, () => [0, 1].map((n) => span([0, ...column(picks, n)])), ({ dots }) => {
      dots(picks, RED, 2.5);
      dots(current().traces.filter((trace) => trace[2] !== null).map(([at, , pick]) => [Math.abs(at), pick]), INK, 4);
    }));
  }
  if (kind) {
    const whole = () => {
      const { traces, samples, first, interval } = current();
      return [[-1, traces.length], [first, first + interval * 0.75 * samples.length / traces.length]];
    };
    drawers.push(plot("gather", axes, whole, (on) => paintGather(current(), on), {
      tickText: (n) => (current().traces[n] ? short(current().traces[n][0], 3) : ""),
      pointed([n, time]) {
        const [offset, , pick] = current().traces[Math.round(n)] ?? [];
        byId("pointed").textContent = offset === undefined ? "" : `Offset ${short(offset)} ${units.length}, time `
          + `${short(time)} ${units.time}` + (pick === null ? "" : `; first break at ${short(pick)} ${units.time}`);
      },
    }));
    const step = (by) => choose(Number(number.value) + by);
    [byId("previous").onclick, byId("next").onclick] = [() => step(-1), () => step(1)];
    number.oninput = byId("gain").oninput = byId("scaling").oninput = drawAll;
    kind.oninput = () => choose(0);
    addEventListener("keydown", ({ key, target }) => {
      const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (by && !["INPUT", "SELECT"].includes(target.tagName)) step(by);
    });
  }
  drawAll();
}

if (shown.points) {
  const whole = () => [0, 1].map((n) => span(column(shown.points, n)));
  plot("profile", ["velocity (m/s)", shown.axis], whole, ({ line }) => line(shown.points, BLUE))();
} else showSurvey(shown);
