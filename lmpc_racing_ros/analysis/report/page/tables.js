// The parts of the report that are text.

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

const HEADLINES = {
  "Best lap": (race, best) => [
    seconds(cleanTime(best)),
    best ? `lap ${best.number}` : "no clean lap",
  ],
  "Gap to the minimum": (race, best) => [
    change(cleanTime(best), race.minimum),
    race.minimum ? `the model's is ${seconds(race.minimum)}` : "minimum unknown",
  ],
  "Speed-up": (race, best) => {
    const first = race.laps.find(cleanTime);
    return first
      ? [amount(cleanTime(first) / cleanTime(best), 1, "×"), `from ${seconds(cleanTime(first))}`]
      : ["–"];
  },
  "Clean laps": ({ laps }) => [
    `${laps.filter(cleanTime).length} of ${laps.length}`,
    laps.at(-1)?.converged
      ? `converged at lap ${laps.find((lap) => lap.converged).number}`
      : "not converged",
  ],
  "Smallest clearance": ({ laps }) => {
    const smallest = least(laps.map((lap) => lap.verdict.clearance));
    const lap = laps.find(({ verdict }) => verdict.clearance === smallest);
    return [centimetres(smallest), lap && `${lap.verdict.nearest}, lap ${lap.number}`];
  },
  "Top speed": (race, best) => [amount(most(best?.speeds ?? []), 2, "m/s"), "in the best lap"],
};

function showHeader() {
  const length = amount(track.gates.at(-1).place, 1, "m");
  show(
    "origins",
    html("p", {}, `${track.gates.length} gate${track.gates.length > 1 ? "s" : ""} · ${length}`),
    races.map((race) => {
      const origin = Object.entries(race.origin).map(([name, value]) => `${name} ${value}`);
      return html(
        "p",
        {},
        swatch(race),
        [race.label, race.settings["drone.name"], ...origin].join(" · "),
      );
    }),
  );
  show(
    "notes",
    races.map((race) =>
      [...race.notes, !race.laps.length && "No lap was recorded."].map(
        (note) => note && html("p", { class: "note" }, swatch(race), note),
      ),
    ),
  );
  show(
    "figures",
    Object.entries(HEADLINES).map(([title, headline]) =>
      html(
        "div",
        { class: "figure" },
        html("h3", {}, title),
        races.map((race) => {
          const [value, detail] = headline(race, bestLap(race));
          return [swatch(race), html("b", {}, value), html("small", {}, detail)];
        }),
      ),
    ),
  );
}

function showLaps() {
  const headings = [
    "Lap",
    "Controller",
    "Time",
    "Change",
    "Gap",
    "Gates",
    "Clearance",
    "Nearest",
    "Result",
  ];
  show(
    "laps",
    flown.map((race) => {
      let before = null;
      const rows = race.laps.map((lap) => {
        const { verdict } = lap;
        lap.row = row(
          [
            lap.number,
            lap.controller,
            seconds(verdict.time),
            change(cleanTime(lap), before),
            change(cleanTime(lap), race.minimum),
            `${verdict.crossings.length}/${track.gates.length}`,
            centimetres(verdict.clearance),
            verdict.nearest,
            outcomeNodes(lap),
          ],
          { onclick: () => choose(race, lap) },
        );
        before = cleanTime(lap) ?? before;
        return lap.row;
      });
      return [
        comparing && html("p", {}, swatch(race), race.label),
        html("div", { class: "scroll" }, table(headings, rows)),
      ];
    }),
  );
}

function showEvents() {
  const events = races.flatMap((race) =>
    race.laps
      .filter((lap) => lap.verdict.failure || lap.backed_off)
      .map((lap) =>
        html(
          "li",
          {},
          swatch(race),
          html("button", { onclick: () => choose(race, lap) }, `Lap ${lap.number}`),
          " ",
          outcomeNodes(lap),
        ),
      ),
  );
  show("events", events.length ? events : html("li", {}, "No lap failed or backed off."));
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
