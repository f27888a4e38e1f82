// The top of the page: what was raced, how it ended, and the main figures.

const HEADLINES = {
  "Best lap": (race, best) => [
    seconds(cleanTime(best)),
    best ? `lap ${best.number}, ${STARTS[best.start]}` : "no clean lap",
  ],
  "Gap to the minimum": (race, best) => [
    change(cleanTime(best), race.minimum),
    race.minimum ? `which is ${seconds(race.minimum)}` : "minimum unknown",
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

function venueLine(race) {
  const { simulated, words } = race.venue;
  let badge = "Unknown";
  if (simulated !== null) badge = simulated ? "Simulated" : "Flown";
  return html(
    "p",
    {},
    swatch(race),
    html("b", { class: `badge ${badge.toLowerCase()}` }, badge),
    words,
  );
}

/** What limits the latest clean lap. */
function limitLine(race) {
  const lap = race.laps.findLast((item) => item.limit);
  return lap && html("p", { class: "note limit" }, swatch(race), lap.limit.words);
}

function showHeader() {
  show("venues", races.map(venueLine));
  show("alarms", races.map(alarmLine));
  show("limits", races.map(limitLine));
  show(
    "minima",
    races.map((race) => race.minimum_words && html("p", {}, swatch(race), race.minimum_words)),
  );
  const length = amount(track.gates.at(-1).place, 1, track.circuit ? "m round the circuit" : "m");
  show(
    "origins",
    html("p", {}, `${track.gates.length} gate${track.gates.length > 1 ? "s" : ""} · ${length}`),
    races.map((race) => {
      const origin = Object.entries(race.origin).map(([name, value]) => `${name} ${value}`);
      return html("p", {}, swatch(race), [race.label, ...origin].join(" · "));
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
