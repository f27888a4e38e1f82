// The track and the laps in three dimensions, on a canvas.

const SHADES = 32;
const add = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const onFloor = ([x, y]) => [x, y, 0];
const inGate = (gate, [left, up]) => add(add(gate.position, gate.axes[1], left), gate.axes[2], up);
const everyLap = races.flatMap((race) => race.laps);
const topSpeed = Math.max(0.1, most(everyLap.map((lap) => most(lap.speeds))));
const shadeOf = (speed) => Math.min(SHADES - 1, Math.floor((speed / topSpeed) * SHADES));

const shades = Array.from({ length: SHADES }, (_, shade) => {
  const place = ((shade + 0.5) / SHADES) * (data.speed_colours.length - 1);
  const [from, to] = data.speed_colours.slice(Math.floor(place));
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map(
    (at) => channel(from, at) + (place % 1) * (channel(to, at) - channel(from, at)),
  );
  return `rgb(${mixed.map(Math.round).join(",")})`;
});

const arena = (() => {
  const frames = track.gates.flatMap((gate) => gate.outer.map((corner) => inGate(gate, corner)));
  const points = [...track.centreline, ...frames, ...track.poles.map((pole) => pole.top)];
  const ends = (pick) => [0, 1, 2].map((axis) => pick(points.map((point) => point[axis])));
  const [low, high] = [onFloor(ends(least)), ends(most)];
  const size = Math.hypot(...add(high, low, -1));
  return {
    low,
    high,
    size,
    centre: add(low, high).map((v) => v / 2),
    step: Math.max(1, Math.round(size / 10)) / 2,
  };
})();

const HOME = { ...track.view, zoom: 1 };
const camera = { ...HOME };

/** Return a function from a world point to pixels and nearness. */
function projection(width, height) {
  const [ca, sa] = [Math.cos(camera.azimuth), Math.sin(camera.azimuth)];
  const [ce, se] = [Math.cos(camera.elevation), Math.sin(camera.elevation)];
  const [right, up, nearer] = [
    [-sa, ca, 0],
    [-se * ca, -se * sa, ce],
    [ce * ca, ce * sa, se],
  ];
  const scale = (camera.zoom * Math.min(1.05 * width, 1.45 * height)) / arena.size;
  const project = (point) => {
    const offset = add(point, arena.centre, -1);
    return [
      width / 2 + scale * dot(offset, right),
      height / 2 - 14 - scale * dot(offset, up),
      dot(offset, nearer),
    ];
  };
  return Object.assign(project, { scale });
}

function stroke(pen, points, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

function drawFloor(pen, project, colours) {
  const { step } = arena;
  const low = arena.low.map((value) => step * Math.floor(value / step));
  const high = arena.high.map((value) => step * Math.ceil(value / step));
  const line = (from, to) =>
    stroke(pen, [project(onFloor(from)), project(onFloor(to))], colours.line, 1);
  for (let x = low[0]; x <= high[0]; x += step) line([x, low[1]], [x, high[1]]);
  for (let y = low[1]; y <= high[1]; y += step) line([low[0], y], [high[0], y]);
  for (const gate of track.gates)
    stroke(pen, [gate.position, onFloor(gate.position)].map(project), colours.line, 1);
  for (const race of races)
    stroke(pen, (race.chosen?.path ?? []).map(onFloor).map(project), colours.line, 3);
}

/** One path for each shade keeps hundreds of laps quick to rotate. */
function drawEveryLap(pen, project) {
  const paths = shades.map(() => new Path2D());
  const stride = everyLap.length > 60 ? 2 : 1;
  for (const lap of everyLap) {
    let before;
    for (let i = 0; i < lap.path.length; i += stride) {
      const [x, y] = project(lap.path[i]);
      const path = paths[shadeOf(lap.speeds[i])];
      if (before) {
        path.moveTo(...before);
        path.lineTo(x, y);
      }
      before = [x, y];
    }
  }
  Object.assign(pen, { globalAlpha: 0.55, lineWidth: 1 });
  paths.forEach((path, shade) => {
    pen.strokeStyle = shades[shade];
    pen.stroke(path);
  });
  pen.globalAlpha = 1;
}

/** Return the parts of the frames, the poles and the chosen laps, each with its nearness. */
function solidParts(pen, project, colours) {
  const parts = [];
  const part = (points, draw) =>
    parts.push([points.reduce((sum, p) => sum + p[2], 0) / points.length, draw]);
  for (const gate of track.gates) {
    const [inner, outer] = [gate.inner, gate.outer].map((ring) =>
      ring.map((corner) => project(inGate(gate, corner))),
    );
    inner.forEach((_, i) => {
      const band = [inner.at(i - 1), inner[i], outer[i], outer.at(i - 1), inner.at(i - 1)];
      part(band, () => {
        stroke(pen, band, colours.frame, 1);
        pen.fillStyle = colours.frame;
        pen.fill();
      });
    });
  }
  for (const pole of track.poles) {
    const ends = [pole.top, onFloor(pole.top)].map(project);
    part(ends, () => stroke(pen, ends, colours.soft, Math.max(2, 2 * pole.radius * project.scale)));
  }
  races.forEach((race, order) => {
    const points = (race.chosen?.path ?? []).map(project);
    for (let i = 1; i < points.length; i++) {
      const piece = [points[i - 1], points[i]];
      if (order && i % 3) continue;
      part(piece, () => stroke(pen, piece, shades[shadeOf(race.chosen.speeds[i])], 4));
    }
  });
  return parts;
}

function drawLabels(pen, project, colours, width, height) {
  Object.assign(pen, {
    font: "600 12px system-ui, sans-serif",
    textAlign: "center",
    fillStyle: colours.ink,
  });
  track.gates.forEach((gate, index) => {
    const sharing = track.gates.flatMap((other, i) =>
      String(other.position) === String(gate.position) ? [i + 1] : [],
    );
    const [x, y] = gate.outer
      .map((corner) => project(inGate(gate, corner)))
      .sort((a, b) => a[1] - b[1])[0];
    if (sharing[0] !== index + 1) return;
    Object.assign(pen, { strokeStyle: colours.card, lineWidth: 3 }).strokeText(
      sharing.join(", "),
      x,
      y - 4,
    );
    pen.fillText(sharing.join(", "), x, y - 4);
  });
  Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: colours.soft });
  const [x, y] = project(track.start);
  pen.fillText("start", x, y + 16);
  pen.textAlign = "left";
  pen.fillText(`${topSpeed.toFixed(1)} m/s`, 18 + 4 * SHADES, height - 4);
  pen.fillText("0", 2, height - 4);
  pen.textAlign = "right";
  pen.fillText(
    `${comparing ? "second race dotted · " : ""}grid ${arena.step} m`,
    width - 2,
    height - 4,
  );
  shades.forEach((shade, i) => {
    pen.fillStyle = shade;
    pen.fillRect(13 + 4 * i, height - 12, 4, 8);
  });
}

function drawScene() {
  const canvas = byId("scene");
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = Object.assign(canvas.getContext("2d"), { lineCap: "round", lineJoin: "round" });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  const colours = Object.fromEntries(
    ["card", "line", "frame", "soft", "ink"].map((n) => [n, style.getPropertyValue(`--${n}`)]),
  );
  const project = projection(width, height);
  drawFloor(pen, project, colours);
  if (byId("all-laps").checked) drawEveryLap(pen, project);
  for (const [, draw] of solidParts(pen, project, colours).sort((a, b) => a[0] - b[0])) draw();
  drawLabels(pen, project, colours, width, height);
}

function moveCamera(turn, tilt, zoom = 1) {
  camera.azimuth += turn;
  camera.elevation = Math.min(Math.max(camera.elevation + tilt, 0), Math.PI / 2);
  camera.zoom = Math.min(Math.max(camera.zoom * zoom, 0.3), 12);
  drawScene();
}

function listenToScene() {
  const keys = {
    ArrowLeft: [0.1, 0],
    ArrowRight: [-0.1, 0],
    ArrowUp: [0, -0.1],
    ArrowDown: [0, 0.1],
    "+": [0, 0, 1.15],
    "=": [0, 0, 1.15],
    "-": [0, 0, 1 / 1.15],
  };
  let last;
  fill(
    byId("scene"),
    {
      onpointerdown: (event) => event.target.setPointerCapture((last = event).pointerId),
      onpointermove(event) {
        if (!event.target.hasPointerCapture(event.pointerId)) return;
        moveCamera((last.clientX - event.clientX) / 130, (event.clientY - last.clientY) / 130);
        last = event;
      },
      onwheel(event) {
        if (!event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        moveCamera(0, 0, Math.exp(-event.deltaY / 400));
      },
      onkeydown(event) {
        if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
        event.preventDefault();
        moveCamera(...keys[event.key]);
      },
    },
    [],
  );
  const views = {
    "view-top": { azimuth: -Math.PI / 2, elevation: Math.PI / 2, zoom: 0.8 },
    "view-side": { elevation: 0 },
    "view-reset": HOME,
  };
  for (const [id, view] of Object.entries(views)) {
    byId(id).addEventListener("click", () => {
      Object.assign(camera, view);
      drawScene();
    });
  }
  byId("all-laps").addEventListener("change", drawScene);
}
