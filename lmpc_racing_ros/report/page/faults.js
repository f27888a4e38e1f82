// What went wrong, by name, and what to do about it.

/** The judge's faults say only what became of a lap. The race's causes stand for their advice. */
const JUDGED = ["contact", "missed_gate"];
const CLOSE_UP = ["speed", "height", "wait", "thrust", "roll", "pitch"];

/** The faults and incidents of a race: those of its laps in order, then those outside them. */
const mishapsOf = (race) => [...race.laps.flatMap((lap) => lap.mishaps), ...race.mishaps];

const faultName = ({ fault, ridden_out }) =>
  html("code", { class: ridden_out ? "warn" : "bad" }, fault.name);

function lapButton(race, number) {
  const lap = lapNumbered(race, number);
  return lap && html("button", { onclick: () => choose(race, lap) }, `Lap ${number}`);
}

/** One line for the top of the page, with the name of each fault that no lap rode out. */
function alarmLine(race) {
  const faults = mishapsOf(race).filter((mishap) => !mishap.ridden_out);
  const names = [...new Set(faults.map(({ fault }) => fault.name))];
  if (!names.length) return null;
  const failed = race.laps.filter((lap) => lap.failure).map((lap) => lap.number);
  let laps = `${failed.length} laps failed. `;
  if (failed.length === 0) laps = "";
  if (failed.length === 1) laps = `Lap ${failed[0]} failed. `;
  const link = html("button", { onclick: () => byId("what-went-wrong").scrollIntoView() }, "Details");
  return html(
    "p",
    { class: "note alarm" },
    swatch(race),
    laps,
    `Faults: ${names.join(", ")}. `,
    link,
  );
}

/** List each name once, with its advice and every time that it came. Faults precede incidents. */
function showFaults() {
  const all = races.flatMap((race) => mishapsOf(race).map((mishap) => ({ race, ...mishap })));
  const byName = new Map();
  for (const mishap of all) {
    if (!byName.has(mishap.fault.name)) byName.set(mishap.fault.name, []);
    byName.get(mishap.fault.name).push(mishap);
  }
  const harmless = (group) => group.every((mishap) => mishap.ridden_out);
  const groups = [...byName.values()];
  const item = ({ race, lap, fault, where }) =>
    html(
      "li",
      {},
      swatch(race),
      lapButton(race, lap),
      fault.message,
      html("small", {}, ` · ${where}`),
    );
  show(
    "faults",
    [...groups.filter((group) => !harmless(group)), ...groups.filter(harmless)].map((group) => {
      const { fault } = group[0];
      const name = faultName({ fault, ridden_out: harmless(group) });
      const words = !JUDGED.includes(fault.name) && data.advice[fault.name];
      const advice = html("p", {}, name, " ", html("b", {}, words));
      return html("div", {}, advice, html("ul", { class: "scroll" }, group.map(item)));
    }),
  );
  const causes = races.flatMap((race) =>
    race.causes.map((words) => html("li", {}, swatch(race), capitalised(words))),
  );
  show("causes", causes.length > 0 && [html("b", {}, "Causes, the likeliest first"), html("ul", {}, causes)]);
  byId("what-went-wrong").hidden = all.length === 0;
}

/** The close-up of each chosen lap that failed. */
function drawFailure() {
  const failed = flown.filter(({ chosen }) => chosen.failure);
  const id = (race, name) => `failure-${races.indexOf(race)}-${name}`;
  byId("failure").hidden = failed.length === 0;
  show(
    "close-ups",
    failed.map((race) => {
      const { mishap } = race.chosen.failure;
      const charts = CLOSE_UP.map((name) => html("div", { id: id(race, name), class: "chart short" }));
      return [
        html("h2", {}, swatch(race), `The two seconds before lap ${mishap.lap} failed`),
        html("p", {}, faultName(mishap), ` ${mishap.fault.message}, ${mishap.where}.`),
        html("div", { class: "panels" }, charts),
      ];
    }),
  );
  for (const race of failed)
    for (const name of CLOSE_UP) drawSignal(id(race, name), name, [race], true);
}

function showBackOffs() {
  const items = races.flatMap((race) =>
    race.laps
      .filter((lap) => lap.backed_off)
      .map((lap) => html("li", {}, swatch(race), lapButton(race, lap.number), lap.backed_off)),
  );
  show("back-offs", items.length ? items : html("li", {}, "No lap backed off."));
}

/** The offsets that poses were corrected by: a row for each lap at which they changed. */
function showBody() {
  const crooked = everyLap.some((lap) => Object.values(lap.body).some((offset) => offset !== 0));
  if (!crooked) return show("body", "No offset was corrected in any lap.");
  const rows = races.flatMap((race) =>
    race.laps
      .filter((lap, i) => JSON.stringify(lap.body) !== JSON.stringify(race.laps[i - 1]?.body))
      .map(({ number, body }) =>
        row([
          [swatch(race), number],
          ...[body.yaw, body.roll, body.pitch].map((angle) => `${degrees(angle).toFixed(1)}°`),
          [body.x, body.y, body.z].map((offset) => (100 * offset).toFixed(1)).join(", "),
        ]),
      ),
  );
  show(
    "body",
    html(
      "div",
      { class: "scroll" },
      table(["From lap", "Yaw", "Roll", "Pitch", "Origin [cm]"], rows),
    ),
    html(
      "p",
      { class: "caption" },
      `The poses were corrected by these offsets. To be rid of them: ${data.advice.body_offset}`,
    ),
  );
}
