// The chosen lap's signals over time.

/** The pose chart's axis reaches at least this high [ms], so that jitter does not look like gaps. */
const LEAST_WAIT_AXIS = 30;

/** What each chart draws. A `measured` series goes over the commanded one. */
const SIGNALS = {
  thrust: { label: "Thrust [N]", held: true, levels: thrustLimits },
  roll: { label: "Roll [deg]", held: true, levels: tiltLimits, measured: "measured_roll" },
  pitch: { label: "Pitch [deg]", held: true, levels: tiltLimits, measured: "measured_pitch" },
  speed: { label: "Speed [m/s]", low: 0, fromPoses: true },
  height: { label: "Height [m]", low: 0, fromPoses: true },
  wait: { label: "Wait for a pose [ms]", low: 0, fromPoses: true, reach: LEAST_WAIT_AXIS },
  battery: { label: "Voltage [V]", levels: landingVoltages, empty: "No voltage was recorded" },
  solve: { label: "Solve time [ms]", low: 0, held: true, empty: "This lap used no solver" },
};

function thrustLimits({ thrust_min, thrust_max }) {
  return [{ at: thrust_min }, { at: thrust_max, label: `limit ${thrust_max} N` }];
}

function tiltLimits({ tilt_max }) {
  const limit = degrees(tilt_max);
  return [{ at: -limit }, { at: limit, label: `limit ${limit.toFixed(0)}°` }];
}

/** The gates and the faults of a race's chosen lap. Of two races, each has its own row and colour. */
function lapPosts(id, race, row, alone) {
  const { verdict, mishaps } = race.chosen;
  const look = alone ? {} : { row, colour: race.colour };
  const times = verdict.crossings.map((crossing) => crossing.time);
  const faults = mishaps.filter((mishap) => !mishap.ridden_out);
  return [
    ...gatePosts(id, times).map((post) => ({ ...post, ...look })),
    ...faults.map(({ time }) => ({ at: time, kind: "fault", row })),
  ];
}

/** Draw one signal of each race's chosen lap, or with `closeUp` the seconds around its failure. */
function drawSignal(id, name, shown, closeUp = false) {
  const {
    label,
    low,
    reach,
    held,
    fromPoses,
    levels,
    measured,
    empty = "No samples",
  } = SIGNALS[name];
  const lines = shown.flatMap((race) => {
    const { series } = closeUp ? race.chosen.failure : race.chosen;
    const line = (key, look) => ({ x: series[key][0], y: series[key][1], width: 1.4, ...look });
    const { gaps } = race.chosen.poses;
    const own = { colour: race.colour, held, gaps: fromPoses ? gaps : [], name: named(race, name) };
    if (!measured) return [line(name, own)];
    const followed = comparing ? { colour: race.colour, dash: "1 4" } : { colour: "var(--ink)" };
    return [line(name, own), line(measured, { ...followed, gaps, name: named(race, "measured") })];
  });
  const lap = shown[0]?.chosen;
  const [from, to] = closeUp ? lap.failure.window : [0, undefined];
  const highest = most(lines.flatMap((line) => line.y));
  const posts = shown.flatMap((race, row) => lapPosts(id, race, row, shown.length === 1));
  const include = known(highest) ? posts.map(({ at }) => at) : [];
  chart(id, {
    x: { label: "Time in the lap [s]", low: from, high: to, include },
    y: { label, low, high: highest < reach ? reach : undefined },
    lines,
    levels: distinctLevels(shown.flatMap((race) => levels?.(race.chosen.drone) ?? [])),
    posts,
    bands: shown.flatMap((race) => race.chosen.poses.gaps),
    empty: lap ? empty : "No laps",
  });
}

function drawSignals() {
  for (const name of ["thrust", "roll", "pitch", "wait", "battery", "solve"])
    drawSignal(name, name, flown);
  const caption = (id, words) =>
    show(
      id,
      flown.map((race) => html("p", {}, swatch(race), words(race.chosen, race.settings))),
    );
  caption("solve-counts", ({ solves }, settings) => {
    if (!solves) return "No solves.";
    const period = amount(1000 / settings["lmpc.rate"], 1, "ms");
    return `${solves.count} solves, ${solves.failed} failed. The LMPC's period is ${period}.`;
  });
  caption("pose-counts", ({ poses }) => {
    const [rate, longest] = [amount(poses.rate, 0, "Hz"), milliseconds(poses.longest_wait)];
    const rejected = poses.rejected ?? "not recorded";
    return `Rate: ${rate}. Gaps: ${poses.gaps.length}. Longest wait: ${longest}. Rejected: ${rejected}.`;
  });
}
