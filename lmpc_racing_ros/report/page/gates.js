// Each gate as the drone sees it, with every crossing. Its left is the picture's left.

/** A smaller shift [m] would be printed as none. */
const LEAST_SHIFT = 0.005;

function ring(corners) {
  return `M${corners.map(([left, up]) => `${-left},${-up}`).join("L")}Z`;
}

function crossingMarks(race, index, size) {
  const mark = (lap, radius, look) => {
    const crossing = lap?.verdict.crossings[index];
    if (!crossing) return null;
    const words = `Lap ${lap.number}: ${centimetres(crossing.clearance)} clear at ${amount(crossing.speed, 1, "m/s")}`;
    return svg("circle", {
      cx: -crossing.left,
      cy: -crossing.up,
      r: radius,
      fill: crossing.clearance < 0 ? "var(--bad)" : race.colour,
      ...look,
      ...tip(words),
      onclick: () => choose(race, lap),
    });
  };
  const drone = {
    "fill-opacity": 0.12,
    stroke: race.colour,
    "stroke-width": size / 110,
    "pointer-events": "none",
  };
  return [
    race.laps.map((lap) => mark(lap, size / 65, { class: "mark", opacity: 0.45 })),
    mark(race.chosen, race.chosen?.drone.radius, drone),
    mark(race.chosen, size / 45, { class: "mark" }),
  ];
}

function gateCaption(race, index) {
  const crossing = race.chosen?.verdict.crossings[index];
  const smallest = least(race.laps.map((lap) => lap.verdict.crossings[index]?.clearance));
  const words = crossing
    ? `${centimetres(crossing.clearance)} · ${amount(crossing.speed, 1, "m/s")}`
    : "not passed";
  const shift = race.chosen?.stood.gates[index]?.shift;
  return [
    html("p", { class: crossing?.clearance >= 0 ? "" : "bad" }, swatch(race), words),
    html("small", {}, `least ${centimetres(smallest)}`),
    shift >= LEAST_SHIFT && html("p", {}, html("small", {}, `stood ${amount(100 * shift, 0, "cm")} away`)),
  ];
}

/** The opening's width and height, which give the picture its scale. */
function openingSize(gate) {
  const span = (axis) => {
    const ends = gate.inner.map((corner) => corner[axis]);
    return (100 * (most(ends) - least(ends))).toFixed(0);
  };
  return `${span(0)} × ${span(1)} cm`;
}

function drawGates() {
  show(
    "gates",
    track.gates.map((gate, index) => {
      const reach = most(gate.outer.flat().map(Math.abs));
      return html(
        "figure",
        {},
        html("b", {}, capitalised(gate.name)),
        html("small", {}, ` · ${openingSize(gate)}`),
        svg(
          "svg",
          { viewBox: [-reach, -reach, 2 * reach, 2 * reach].join(" ") },
          svg("path", { class: "frame", d: ring(gate.outer) + ring(gate.inner) }),
          races.map((race) => crossingMarks(race, index, 2 * reach)),
        ),
        html(
          "figcaption",
          {},
          races.map((race) => gateCaption(race, index)),
        ),
      );
    }),
  );
}
