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

/** Name the object that stood farthest from where the track has it. */
function farthestMoved({ stood }) {
  const moves = (word, items) =>
    Object.entries(items).map(([index, { shift }]) => [shift, `${word} ${Number(index) + 1}`]);
  const all = [...moves("gate", stood.gates), ...moves("pole", stood.poles)];
  const [shift, name] = all.sort((a, b) => b[0] - a[0])[0] ?? [];
  return shift ? `${name}, ${centimetres(shift)}` : "–";
}

function showLaps() {
  const headings = [
    "Lap",
    "Controller",
    "Start",
    "Time",
    "Change",
    "Gap",
    "Gates",
    "Clearance",
    "Nearest",
    "Moved",
    "Poses",
    "Longest wait",
    "Rejected",
    "Result",
  ];
  show(
    "laps",
    flown.map((race) => {
      // Only laps that begin alike can be compared, with each other or with the minimum.
      const before = {};
      const rows = race.laps.map((lap) => {
        const { verdict } = lap;
        lap.row = row(
          [
            lap.number,
            lap.controller,
            STARTS[lap.start],
            seconds(verdict.time),
            change(cleanTime(lap), before[lap.start]),
            change(cleanTime(lap), lap.start === bestLap(race)?.start ? race.minimum : null),
            `${verdict.crossings.length}/${track.gates.length}`,
            centimetres(verdict.clearance),
            verdict.nearest,
            farthestMoved(lap),
            amount(lap.poses.rate, 0, "Hz"),
            milliseconds(lap.poses.longest_wait),
            lap.poses.rejected ?? "–",
            outcomeNodes(lap),
          ],
          { class: lap.failure ? "failed" : "", onclick: () => choose(race, lap) },
        );
        before[lap.start] = cleanTime(lap) ?? before[lap.start];
        return lap.row;
      });
      return [
        comparing && html("p", {}, swatch(race), race.label),
        html("div", { class: "scroll" }, table(headings, rows)),
      ];
    }),
  );
}

/** The time from each gate to the next, and from the start or the line to the first. */
function splits(lap) {
  const times = lap.verdict.crossings.map((crossing) => crossing.time);
  return times.map((time, i) => time - (i > 0 ? times[i - 1] : 0));
}

function showSplits() {
  show(
    "splits",
    flown.map((race) => {
      const own = splits(race.chosen);
      const alike = race.laps.filter((lap) => lap.start === race.chosen.start);
      const clean = alike.filter(cleanTime).map(splits);
      const rows = track.gates.map((_, i) => {
        const crossing = race.chosen.verdict.crossings[i];
        const best = least(clean.map((times) => times[i]));
        const lost = own[i] - best;
        const lostWords = `${lost < 0 ? "−" : "+"}${Math.abs(lost).toFixed(3)}`;
        const times = [crossing?.time, own[i], best].map((time) => amount(time, 3, ""));
        const line = i === 0 && race.chosen.start === "flying";
        const name = line ? `${track.gates.length} to 1` : i + 1;
        return row([name, ...times, known(lost) ? lostWords : "–"]);
      });
      const headings = ["Gate", "At [s]", "Split [s]", "Best [s]", "Lost [s]"];
      return [comparing && html("p", {}, swatch(race), race.label), table(headings, rows)];
    }),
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
