// The charts that show every lap.

const LAP_AXIS = { label: "Lap", whole: true };
/** Lap times that differ by this factor get a logarithmic axis, or the fast ones would merge. */
const LOG_SPREAD = 2.5;
/** The laps that the tick box keeps, as a multiple of the best time. Its label says the same. */
const NEAR_BEST = 1.2;
/** More gate numbers than this would overlap. The word "gate" needs this much room each [px]. */
const MOST_GATE_LABELS = 30;
const GATE_WORD_WIDTH = 110;
const DASHED = "6 5";
/** The opacity of a lap that was flown with another track, drone or cap. */
const PALE = 0.35;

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

function landingVoltages() {
  const voltages = races.map(({ settings }) => settings["link.battery_land"]);
  return distinctLevels(voltages.map((at) => ({ at, label: `a real drone lands at ${at} V` })));
}

function lapMark(race, lap, x, y) {
  const size = race.laps.length > MANY_LAPS ? 2 : 4;
  const words = [named(race, lapTitle(lap)), outcome(lap).map((pair) => pair[1]).join(", "), lap.backed_off];
  const circle = (r, look) => svg("circle", { r, fill: "none", ...look });
  return svg(
    "g",
    {
      class: "mark",
      transform: `translate(${x},${y})`,
      onclick: () => choose(race, lap),
      opacity: lap.outdated ? PALE : undefined,
      ...tip(words.filter(Boolean).join("\n")),
    },
    circle(size + 6, { fill: race.colour, "fill-opacity": lap === race.chosen ? 0.25 : 0 }),
    lap.backed_off && circle(size + 3, { stroke: "var(--warn)", "stroke-width": 1.5 }),
    lap.failure
      ? svg("path", {
          d: "M-4,-4L4,4M-4,4L4,-4",
          stroke: comparing ? race.colour : "var(--bad)",
          "stroke-width": 2,
        })
      : circle(size, { fill: race.colour }),
  );
}

function drawLapTimes() {
  const slowest = (race) =>
    byId("near-best").checked ? NEAR_BEST * cleanTime(bestLap(race)) : Infinity;
  const shown = (race) => race.laps.filter((lap) => cleanTime(lap) <= slowest(race));
  const line = (race, outdated) => {
    const laps = shown(race).filter((lap) => Boolean(lap.outdated) === outdated);
    return byLap(race, cleanTime, { opacity: outdated ? PALE : 1 }, laps);
  };
  const lines = races.flatMap((race) => [line(race, true), line(race, false)]);
  const levels = distinctLevels(
    races.map(({ minimum, colour }) => ({
      at: minimum,
      label: `minimum ${seconds(minimum)}`,
      colour: comparing ? colour : undefined,
    })),
  );
  const times = [...lines.flatMap((line) => line.y), ...levels.map((level) => level.at)];
  chart("lap-times", {
    x: { ...LAP_AXIS, include: races.flatMap(shown).map((lap) => lap.number) },
    y: { label: "Lap time [s]", log: most(times) > LOG_SPREAD * least(times) },
    lines,
    levels,
    marks: (toX, toY) =>
      races.map((race) =>
        shown(race).map((lap) =>
          lapMark(
            race,
            lap,
            toX(lap.number),
            cleanTime(lap) ? toY(cleanTime(lap)) : MARGIN.top - 6 + 14 * races.indexOf(race),
          ),
        ),
      ),
  });
}

/** Vertical lines with the gates' numbers, for the chart `id`. */
function gatePosts(id, places) {
  const every = Math.ceil(track.gates.length / MOST_GATE_LABELS);
  const word = byId(id).clientWidth > GATE_WORD_WIDTH * track.gates.length ? "gate " : "";
  return places.map((at, i) => ({ at, label: (i + 1) % every === 0 ? `${word}${track.gates[i].number}` : "" }));
}

function drawSpeed() {
  const line = (race, lap, look) => ({
    x: lap.lengths,
    y: lap.speeds,
    colour: lap.failure ? "var(--bad)" : race.colour,
    dash: lap.failure ? DASHED : undefined,
    ...look,
  });
  const faint = { width: 1, opacity: everyLap.length > MANY_LAPS ? 0.08 : 0.3 };
  const places = track.gates.map((gate) => gate.place);
  chart("speed", {
    x: { label: "Along the track [m]", low: 0, high: 1.01 * places.at(-1) },
    y: { label: "Speed [m/s]", low: 0 },
    posts: gatePosts("speed", places),
    lines: [
      ...flown.flatMap((race) => race.laps.map((lap) => line(race, lap, faint))),
      ...flown.map((race) => line(race, race.chosen, { width: 2.6, name: named(race, "speed") })),
    ],
  });
}

/** The charts that do not depend on the chosen lap. */
function drawTrends() {
  const styles = { median: undefined, p99: DASHED, longest: "1 4" };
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
  chart("battery-by-lap", {
    x: LAP_AXIS,
    y: { label: "Lowest voltage [V]" },
    levels: landingVoltages(),
    empty: "No voltage was recorded",
    lines: races.map((race) =>
      byLap(race, (lap) => least(lap.series.battery[1]), { name: named(race, "lowest voltage") }),
    ),
  });
  chart("errors", {
    x: LAP_AXIS,
    y: { label: "Distance [cm]", low: 0 },
    lines: races.flatMap((race) => [
      byLap(race, (lap) => 100 * (lap.prediction_error ?? NaN), {
        name: named(race, "prediction error"),
      }),
      byLap(race, (lap) => (lap.role === "learning" ? 100 * lap.margins.margin : NaN), {
        name: named(race, "margin"),
        dash: DASHED,
      }),
    ]),
  });
}
