// The track and the laps in three dimensions, on a canvas.

const arena = (() => {
  const frames = [...track.gates, ...track.unflown].flatMap((gate) => gate.outer.map((corner) => inGate(gate, corner)));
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

/** The camera's zoom stays within these factors, so that the track cannot be lost from view. */
const ZOOM = { least: 0.3, most: 12 };
/** Dragging this far [px] turns the camera by a radian, and scrolling this far zooms by e. */
const PIXELS_PER_RADIAN = 130;
const PIXELS_PER_ZOOM = 400;
/** The names of faults that lie nearer than this [px] are stacked. */
const CROWDED = 60;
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

function drawFloor(pen, project, colours) {
  const { step } = arena;
  const low = arena.low.map((value) => step * Math.floor(value / step));
  const high = arena.high.map((value) => step * Math.ceil(value / step));
  const line = (from, to) =>
    stroke(pen, [project(onFloor(from)), project(onFloor(to))], colours.line, 1);
  for (let x = low[0]; x <= high[0]; x += step) line([x, low[1]], [x, high[1]]);
  for (let y = low[1]; y <= high[1]; y += step) line([low[0], y], [high[0], y]);
  for (const gate of standing("gates"))
    stroke(pen, [gate.position, onFloor(gate.position)].map(project), colours.line, 1);
  for (const race of races)
    stroke(pen, (race.chosen?.path ?? []).map(onFloor).map(project), colours.line, 3);
}

function haloText(pen, words, x, y, colours) {
  Object.assign(pen, { strokeStyle: colours.card, lineWidth: 3 });
  pen.strokeText(words, x, y);
  pen.fillText(words, x, y);
}

/** Mark each fault with a cross. Those of a chosen lap are named, and its incidents ringed. */
function drawMishaps(pen, project, colours, laps) {
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center" });
  for (const lap of laps) {
    const chosen = races.some((race) => race.chosen === lap);
    const written = [];
    for (const { position, fault, ridden_out } of lap.mishaps.filter((item) => item.position)) {
      const [x, y] = project(position);
      if (ridden_out && chosen) {
        Object.assign(pen, { strokeStyle: colours.warn, lineWidth: 2 });
        pen.beginPath();
        pen.arc(x, y, 9, 0, 2 * Math.PI);
        pen.stroke();
      }
      if (ridden_out) continue;
      const arm = chosen ? 7 : 4;
      const cross = [
        [x - arm, y - arm],
        [x + arm, y + arm],
        [x, y],
        [x - arm, y + arm],
        [x + arm, y - arm],
      ];
      stroke(pen, cross, colours.card, arm);
      stroke(pen, cross, colours.bad, arm / 2);
      if (!chosen) continue;
      const crowd = written.filter((other) => Math.hypot(other[0] - x, other[1] - y) < CROWDED);
      written.push([x, y]);
      pen.fillStyle = colours.bad;
      const words = JUDGED.includes(fault.name) ? fault.message : fault.name;
      haloText(pen, words, x, y + 22 + 14 * crowd.length, colours);
    }
  }
}

/** Three arrows in the corner show where the world's axes point. */
function drawAxes(pen, project, colours) {
  const [corner, length] = [[34, 40], 22];
  const origin = project([0, 0, 0]);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center" });
  pen.fillStyle = colours.soft;
  for (const [name, axis] of Object.entries({ x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] })) {
    const step = add(project(axis), origin, -1);
    const along = (pixels) => add(corner, step, pixels / project.scale);
    stroke(pen, [corner, along(length)], colours.soft, 1);
    const [x, y] = along(length + 7);
    pen.fillText(name, x, y + 4);
  }
}

function drawLabels(pen, project, colours, width, height) {
  Object.assign(pen, {
    font: "600 12px system-ui, sans-serif",
    textAlign: "center",
    fillStyle: colours.ink,
  });
  standing("gates").forEach((gate, _, gates) => {
    const sharing = gates.filter((other) => String(other.position) === String(gate.position));
    const [x, y] = gate.outer
      .map((corner) => project(inGate(gate, corner)))
      .sort((a, b) => a[1] - b[1])[0];
    if (sharing[0] !== gate) return;
    haloText(pen, [...new Set(sharing.map(({ number }) => number))].join(", "), x, y - 4, colours);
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
  const colours = {};
  for (const name of ["card", "line", "frame", "stand", "soft", "ink", "bad", "warn"])
    colours[name] = style.getPropertyValue(`--${name}`);
  const project = projection(width, height);
  drawFloor(pen, project, colours);
  drawUsualPlaces(pen, project, colours);
  const all = byId("all-laps").checked;
  const laps = all ? everyLap : flown.map((race) => race.chosen);
  if (all) drawEveryLap(pen, project);
  drawFailedPaths(
    pen,
    project,
    colours,
    laps.filter((lap) => lap.failure),
  );
  for (const [, draw] of solidParts(pen, project, colours).sort((a, b) => a[0] - b[0])) draw();
  drawAxes(pen, project, colours);
  drawLabels(pen, project, colours, width, height);
  drawMishaps(pen, project, colours, laps);
}

function moveCamera(turn, tilt, zoom = 1) {
  camera.azimuth += turn;
  camera.elevation = Math.min(Math.max(camera.elevation + tilt, 0), Math.PI / 2);
  camera.zoom = Math.min(Math.max(camera.zoom * zoom, ZOOM.least), ZOOM.most);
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
      onpointerdown(event) {
        event.target.setPointerCapture(event.pointerId);
        last = event;
      },
      onpointermove(event) {
        if (!event.target.hasPointerCapture(event.pointerId)) return;
        const [leftwards, down] = [last.clientX - event.clientX, event.clientY - last.clientY];
        moveCamera(leftwards / PIXELS_PER_RADIAN, down / PIXELS_PER_RADIAN);
        last = event;
      },
      onwheel(event) {
        if (!event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        moveCamera(0, 0, Math.exp(-event.deltaY / PIXELS_PER_ZOOM));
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
