// The parts of the report that are tables.

function table(headings, rows) {
  return html(
    "table",
    {},
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        headings.map((heading) => html("th", {}, heading)),
      ),
    ),
    html("tbody", {}, rows),
  );
}

const row = (cells, attributes = {}) =>
  html(
    "tr",
    attributes,
    cells.map((cell) => html("td", {}, cell)),
  );

/** Each column's cell, from a lap, its race, and the last clean lap that can be compared with it. */
const LAP_COLUMNS = {
  Lap: (lap) => lap.number,
  Time: (lap) => seconds(lap.verdict.time),
  Result: outcomeNodes,
  Change: (lap, _, before) => change(cleanTime(lap), cleanTime(before)),
  Gap: (lap, race) => change(cleanTime(lap), comparable(race, lap) && race.minimum),
  Gates: (lap) => `${lap.verdict.crossings.length}/${track.gates.length}`,
  Clearance: (lap) => centimetres(lap.verdict.clearance),
  Nearest: (lap) => lap.verdict.nearest,
  Controller: (lap) => lap.controller,
  Start: (lap) => STARTS[lap.start],
  Poses: (lap) => amount(lap.poses.rate, 0, "Hz"),
  "Longest wait": (lap) => milliseconds(lap.poses.longest_wait),
  Rejected: (lap) => lap.poses.rejected ?? "–",
  "Before the lap": (lap) => lap.moved || "–",
};

function showLaps() {
  show(
    "laps",
    flown.map((race) => {
      const before = {};
      const rows = race.laps.map((lap) => {
        const cells = Object.values(LAP_COLUMNS).map((cell) => cell(lap, race, before[lap.start]));
        const kind = `${lap.failure ? "failed" : ""} ${lap.outdated ? "outdated" : ""}`;
        lap.row = row(cells, { class: kind, onclick: () => choose(race, lap) });
        if (cleanTime(lap)) before[lap.start] = lap;
        return lap.row;
      });
      return [
        comparing && html("p", {}, swatch(race), race.label),
        html("div", { class: "scroll" }, table(Object.keys(LAP_COLUMNS), rows)),
      ];
    }),
  );
}

/** The time from each gate to the next, and from the start or the line to the first. */
const legs = (times) => times.map((time, i) => time - (times[i - 1] ?? 0));

/** The chosen lap against the minimum, leg by leg. */
function legTable(race) {
  const { crossings, time } = race.chosen.verdict;
  const fastest = (comparable(race, race.chosen) && race.fastest?.gate_times) || [];
  const [own, minima] = [legs(crossings.map((crossing) => crossing.time)), legs(fastest)];
  const losses = own.map((leg, i) => leg - minima[i]);
  const clearances = crossings.map((crossing) => crossing.clearance);
  const times = (leg, minimum) => [seconds(leg), seconds(minimum), signed(leg - minimum, 3, "s")];
  const marked = (words, mark) => (mark ? html("mark", {}, `${mark} ${words}`) : words);
  const rows = track.gates.map((gate, i) => {
    const [leg, minimum, lost] = times(own[i], minima[i]);
    return row([
      gate.name,
      leg,
      minimum,
      marked(lost, losses[i] === most(losses) && "largest"),
      marked(centimetres(clearances[i]), clearances[i] === least(clearances) && "closest"),
    ]);
  });
  const whole = row(["whole lap", ...times(time ?? NaN, fastest.at(-1)), ""], { class: "total" });
  return table(["Leg to", "Time", "Minimum", "Lost", "Clearance"], [...rows, whole]);
}

function showSplits() {
  show(
    "splits",
    flown.map((race) => [comparing && html("p", {}, swatch(race), race.label), legTable(race)]),
  );
}

function sparkline(name) {
  const lines = flown.map((race) => byLap(race, (lap) => lap.model[name], { width: 1.4 }));
  const toX = makeScale(
    lines.flatMap((line) => line.x),
    {},
    3,
    107,
    0,
  );
  const toY = makeScale(
    lines.flatMap((line) => line.y),
    {},
    17,
    3,
    0,
  );
  return svg(
    "svg",
    { width: 110, height: 20 },
    lines.map((line) => polyline(line, toX, toY)),
  );
}

function showModel() {
  const first = comparing ? [] : flown.map((race) => [race, race.laps[0]]);
  const columns = [...first, ...flown.map((race) => [race, race.chosen])];
  const rows = Object.entries(data.model).map(([name, { unit, description }]) =>
    row(
      [
        [name, html("small", {}, unit && ` [${unit}]`)],
        ...columns.map(([, lap]) => brief(lap.model[name])),
        sparkline(name),
      ],
      tip(description),
    ),
  );
  show(
    "model",
    table(
      ["Constant", ...columns.map(([race, lap]) => [swatch(race), `Lap ${lap.number}`]), "By lap"],
      rows,
    ),
  );
}

function showSettings() {
  const rows = Object.entries(data.defaults)
    .filter(([name, value]) => races.some((race) => race.settings[name] !== value))
    .map(([name, value]) =>
      row([name, String(value), ...races.map((race) => String(race.settings[name]))]),
    );
  const headings = ["Setting", "Default", ...races.map((race) => [swatch(race), race.label])];
  show("settings", rows.length ? table(headings, rows) : "Every setting has its default.");
}
