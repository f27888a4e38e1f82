// The charts of the report.

const LAP_AXIS = { label: "Lap", whole: true };
const TIME_AXIS = { label: "Time [s]", low: 0 };
const flown = races.filter((race) => race.laps.length);
const named = (race, words) => (comparing ? `${race.label}, ${words}` : words);

/** A line of one value for each lap that has it. */
function byLap(race, value, look, laps = race.laps) {
  const having = laps.filter((lap) => known(value(lap)));
  return { x: having.map((lap) => lap.number), y: having.map(value), colour: race.colour, ...look };
}

function distinctLevels(levels) {
  return levels.filter(
    ({ at }, i) => known(at) && levels.findIndex((other) => other.at === at) === i,
  );
}

function lapMark(race, lap, x, y) {
  const size = race.laps.length > 60 ? 2 : 4;
  const words = [named(race, lapTitle(lap)), ...outcome(lap).map((pair) => pair[1])].join("\n");
  const circle = (r, look) => svg("circle", { r, fill: "none", ...look });
  return svg(
    "g",
    {
      class: "mark",
      transform: `translate(${x},${y})`,
      onclick: () => choose(race, lap),
      ...tip(words),
    },
    circle(size + 6, { fill: race.colour, "fill-opacity": lap === race.chosen ? 0.25 : 0 }),
    lap.backed_off && circle(size + 3, { stroke: "var(--warn)", "stroke-width": 1.5 }),
    lap.verdict.failure
      ? svg("path", {
          d: "M-4,-4L4,4M-4,4L4,-4",
          stroke: comparing ? race.colour : "var(--bad)",
          "stroke-width": 2,
        })
      : circle(size, { fill: race.colour }),
  );
}

function drawLapTimes() {
  const slowest = (race) => (byId("near-best").checked ? 1.2 * cleanTime(bestLap(race)) : Infinity);
  const shown = (race) => race.laps.filter((lap) => cleanTime(lap) <= slowest(race));
  const lines = races.map((race) => byLap(race, cleanTime, {}, shown(race)));
  const levels = distinctLevels(
    races.map(({ minimum }) => ({ at: minimum, label: `the model's minimum ${seconds(minimum)}` })),
  );
  const times = [...lines.flatMap((line) => line.y), ...levels.map((level) => level.at)];
  chart("lap-times", {
    x: { ...LAP_AXIS, include: races.flatMap(shown).map((lap) => lap.number) },
    y: { label: "Lap time [s]", log: most(times) > 2.5 * least(times) },
    lines,
    levels,
    marks: (toX, toY) =>
      races.map((race) =>
        shown(race).map((lap) =>
          lapMark(
            race,
            lap,
            toX(lap.number),
            cleanTime(lap) ? toY(cleanTime(lap)) : MARGIN.top - 6,
          ),
        ),
      ),
  });
}

function gatePosts(places) {
  const every = Math.ceil(track.gates.length / 30);
  const word = track.gates.length < 12 && innerWidth > 860 ? "gate " : "";
  return places.map((at, i) => ({ at, label: (i + 1) % every ? "" : `${word}${i + 1}` }));
}

function drawSpeed() {
  const line = (race, lap, look) => ({
    x: lap.places,
    y: lap.speeds,
    colour: race.colour,
    ...look,
  });
  const faint = { width: 1, opacity: everyLap.length > 40 ? 0.08 : 0.3 };
  const places = track.gates.map((gate) => gate.place);
  chart("speed", {
    x: { label: "Along the track [m]", low: 0, high: 1.01 * places.at(-1) },
    y: { label: "Speed [m/s]", low: 0 },
    posts: gatePosts(places),
    lines: [
      ...flown.flatMap((race) => race.laps.map((lap) => line(race, lap, faint))),
      ...flown.map((race) => line(race, race.chosen, { width: 2.6, name: named(race, "speed") })),
    ],
  });
}

function drawSeries(id, name, y, levels, empty) {
  const lines = flown.map((race) => {
    const [times, values] = race.chosen.series[name];
    return {
      x: times,
      y: values,
      colour: race.colour,
      width: 1.4,
      held: true,
      name: named(race, name),
    };
  });
  const crossings = flown[0]?.chosen.verdict.crossings ?? [];
  const posts = id === "solves" ? [] : gatePosts(crossings.map((crossing) => crossing.time));
  chart(id, { x: TIME_AXIS, y, lines, levels: distinctLevels(levels), posts, empty });
}

function drawCommands() {
  const limits = (pick) => races.flatMap(({ settings }) => pick(settings)).map((at) => ({ at }));
  const tilts = limits((settings) =>
    [-1, 1].map((sign) => (sign * settings["drone.tilt_max"] * 180) / Math.PI),
  );
  const thrusts = limits((settings) => [
    settings["drone.thrust_min"],
    settings["drone.thrust_max"],
  ]);
  drawSeries("thrust", "thrust", { label: "Thrust [N]" }, thrusts);
  drawSeries("roll", "roll", { label: "Roll [deg]" }, tilts);
  drawSeries("pitch", "pitch", { label: "Pitch [deg]" }, tilts);
}

function drawSolves() {
  drawSeries(
    "solves",
    "solve",
    { label: "Solve time [ms]", low: 0 },
    [],
    "This lap used no solver",
  );
  show(
    "solve-counts",
    flown.map((race) => {
      const { solves } = race.chosen;
      const period = amount(1000 / race.settings["lmpc.rate"], 1, "ms");
      const words =
        solves &&
        `${solves.count} solves, ${solves.failed} failed. The LMPC's period is ${period}. `;
      return words && [swatch(race), words];
    }),
  );
}

/** The charts that do not depend on the chosen lap. */
function drawTrends() {
  const styles = { median: undefined, p99: "6 5", longest: "1 4" };
  const [fastest, slowest] = [
    least(everyLap.map((lap) => lap.solves?.median)),
    most(everyLap.map((lap) => lap.solves?.longest)),
  ];
  const spread = fastest > 0 && slowest > 10 * fastest;
  chart("solves-by-lap", {
    x: LAP_AXIS,
    y: { label: "Solve time [ms]", log: spread, low: spread ? undefined : 0 },
    empty: "No lap used a solver",
    lines: races.flatMap((race) =>
      Object.entries(styles).map(([name, dash]) =>
        byLap(race, (lap) => lap.solves?.[name], { dash, name: named(race, name) }),
      ),
    ),
  });
  chart("errors", {
    x: LAP_AXIS,
    y: { label: "Distance [cm]", low: 0 },
    lines: races.flatMap((race) => [
      byLap(race, (lap) => 100 * (lap.prediction_error ?? NaN), {
        name: named(race, "prediction error"),
      }),
      byLap(race, (lap) => (lap.controller === "lmpc" ? 100 * lap.margins.margin : NaN), {
        name: named(race, "margin"),
        dash: "6 5",
      }),
    ]),
  });
}
