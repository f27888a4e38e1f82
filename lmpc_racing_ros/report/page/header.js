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
    return best && first !== best
      ? [amount(cleanTime(first) / cleanTime(best), 1, "×"), `from lap ${first.number}, ${seconds(cleanTime(first))}`]
      : ["–", "no lap was faster"];
  },
  "Clean laps": ({ laps }) => [
    `${laps.filter(cleanTime).length} of ${laps.length}`,
    laps.at(-1)?.converged && !laps.at(-1).outdated
      ? `converged since lap ${laps[laps.findLastIndex((lap) => !lap.converged) + 1].number}`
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
  const { badge, words } = race.venue;
  return html(
    "p",
    {},
    swatch(race),
    html("b", { class: `badge ${badge.toLowerCase()}` }, badge),
    words,
  );
}

/** Which of two races has the faster best lap, and by how much. */
function winnerLine() {
  const time = (race) => cleanTime(bestLap(race));
  const [fast, slow] = [...races].sort((a, b) => (time(a) ?? Infinity) - (time(b) ?? Infinity));
  if (!time(fast)) return "Neither race has a clean lap.";
  if (!time(slow)) return `Only ${fast.label} has a clean lap.`;
  if (bestLap(fast).start !== bestLap(slow).start)
    return "The best laps began in different ways, so their times cannot be compared.";
  const lead = time(slow) - time(fast);
  if (seconds(lead) === seconds(0)) return "The best laps are equally fast.";
  const share = amount((100 * lead) / time(slow), 1, "%");
  return `${fast.label} is faster than ${slow.label} by ${seconds(lead)}, or ${share}.`;
}

function showHeader() {
  show("venues", races.map(venueLine));
  show("alarms", races.map(alarmLine));
  const lines = (kind, words) =>
    races.map((race) => words(race) && html("p", { class: kind }, swatch(race), words(race)));
  show("winner", comparing && html("p", { class: "note limit" }, html("b", {}, winnerLine())));
  show(
    "limits",
    lines("note", (race) => race.change),
    lines("note limit", (race) => race.advice),
  );
  show(
    "minima",
    lines("", (race) => race.fastest?.words),
  );
  const length = amount(track.gates.at(-1).place, 1, track.circuit ? "m round the circuit" : "m");
  show(
    "origins",
    html("p", {}, `${track.gates.length} gate${track.gates.length > 1 ? "s" : ""} · ${length}`),
    races.map((race) => {
      const origin = Object.entries(race.origin).map(([name, value]) => `${name} ${value}`);
      const code = race.code.map(({ name, sha256, from_lap }) => {
        return `${name} (source ${String(sha256 ?? "unknown").slice(0, 8)}) from lap ${from_lap}`;
      });
      return html("p", {}, swatch(race), [race.label, ...origin, ...code].join(" · "));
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
