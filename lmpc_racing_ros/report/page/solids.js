// The gates, stands, poles and laps of the 3D view.

/** Steps of colour from rest to the top speed. The eye sees no bands in this many. */
const SHADES = 32;
/** A pole is drawn as a prism, which looks round with this many sides. */
const POLE_SIDES = 16;
const add = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const onFloor = ([x, y]) => [x, y, 0];
const inGate = (gate, [left, up]) => add(add(gate.position, gate.axes[1], left), gate.axes[2], up);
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

function stroke(pen, points, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

/** One path for each shade keeps hundreds of laps quick to rotate. */
function drawEveryLap(pen, project) {
  const paths = shades.map(() => new Path2D());
  const stride = everyLap.length > MANY_LAPS ? 2 : 1;
  for (const lap of everyLap.filter(({ failure }) => !failure)) {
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

/** A failed lap has no colours of speed: its path is a dashed grey line. */
function drawFailedPaths(pen, project, colours, laps) {
  pen.setLineDash([4, 4]);
  for (const lap of laps) stroke(pen, lap.path.map(project), colours.soft, 1.2);
  pen.setLineDash([]);
}

/** Outline where the track has the objects that stood elsewhere in the chosen lap. */
function drawUsualPlaces(pen, project, colours) {
  const { gates = {}, poles = {} } = flown[0]?.chosen.stood ?? {};
  pen.setLineDash([2, 3]);
  for (const gate of track.gates.filter((_, index) => gates[index]?.shift)) {
    const corners = [...gate.outer, gate.outer[0]].map((corner) => inGate(gate, corner));
    stroke(pen, corners.map(project), colours.soft, 1);
  }
  for (const { top } of track.poles.filter((_, index) => poles[index]?.shift))
    stroke(pen, [top, onFloor(top)].map(project), colours.soft, 1);
  pen.setLineDash([]);
}

/** Return the parts of the frames, the stands, the poles and the chosen laps, each with its nearness. */
function solidParts(pen, project, colours) {
  const parts = [];
  const part = (points, draw) =>
    parts.push([points.reduce((sum, p) => sum + p[2], 0) / points.length, draw]);
  const face = (corners, colour) =>
    part(corners, () => {
      stroke(pen, [...corners, corners[0]], colour, 1);
      pen.fillStyle = colour;
      pen.fill();
    });
  const post = (rim) => {
    face(rim.map(project), colours.frame);
    rim.forEach((corner, i) => {
      const before = rim.at(i - 1);
      face([before, corner, onFloor(corner), onFloor(before)].map(project), colours.stand);
    });
  };
  for (const gate of standing("gates")) {
    const [inner, outer] = [gate.inner, gate.outer].map((ring) =>
      ring.map((corner) => project(inGate(gate, corner))),
    );
    for (let i = 0; i < inner.length; i++)
      face([inner.at(i - 1), inner[i], outer[i], outer.at(i - 1)], colours.frame);
    if (gate.stand) post(gate.stand);
  }
  for (const { top, radius } of standing("poles")) {
    const around = (angle) => add(top, [Math.cos(angle), Math.sin(angle), 0], radius);
    post(Array.from({ length: POLE_SIDES }, (_, i) => around((2 * Math.PI * i) / POLE_SIDES)));
  }
  races.forEach((race, order) => {
    const { path = [], speeds, failure } = race.chosen ?? {};
    const points = (failure ? failure.approach : path).map(project);
    for (let i = 1; i < points.length; i++) {
      const piece = [points[i - 1], points[i]];
      // The second race is dotted, by drawing one piece in three.
      if (order > 0 && i % 3 !== 0) continue;
      const colour = failure ? colours.bad : shades[shadeOf(speeds[i])];
      part(piece, () => stroke(pen, piece, colour, 4));
    }
  });
  return parts;
}
