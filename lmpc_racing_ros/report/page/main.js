// Choosing a lap, and drawing the page.

function showPickers() {
  show(
    "pickers",
    flown.map((race) => {
      race.slider = html("input", {
        type: "range",
        min: 0,
        max: race.laps.length - 1,
        style: `accent-color:${race.colour}`,
        "aria-label": `Lap of ${race.label}`,
        oninput: () => choose(race, race.laps[race.slider.value]),
      });
      race.output = html("output");
      const best =
        bestLap(race) && html("button", { onclick: () => choose(race, bestLap(race)) }, "Best");
      return html("div", { class: "picker" }, race.slider, best, race.output);
    }),
  );
}

/** The part of the page that the pointer was last pressed in. */
let pressed;

/** Parts above may grow or shrink with the lap, so the pressed one is scrolled back to its place. */
function choose(race, lap) {
  const top = () => pressed?.getBoundingClientRect().top ?? 0;
  const before = top();
  race.chosen = lap;
  byId("tooltip").hidden = true;
  history.replaceState(null, "", `#lap=${flown.map(({ chosen }) => chosen.number)}`);
  drawChosen();
  scrollBy(0, top() - before);
}

/** Choose the laps that the address names, as `#lap=3` or, for two races, `#lap=3,5`. */
function chooseFromAddress() {
  const numbers = location.hash.match(/^#lap=([\d,]+)$/)?.[1].split(",") ?? [];
  flown.forEach((race, order) => {
    race.chosen = lapNumbered(race, Number(numbers[order])) ?? lapNumbered(race, race.opening);
  });
}

function drawChosen() {
  for (const race of flown) {
    race.slider.value = race.laps.indexOf(race.chosen);
    race.output.replaceChildren();
    const reason = race.chosen.backed_off && html("small", {}, ` · ${race.chosen.backed_off}`);
    const title = html("b", {}, lapTitle(race.chosen));
    fill(race.output, {}, [title, " · ", outcomeNodes(race.chosen), reason]);
    for (const lap of race.laps) lap.row.classList.toggle("chosen", lap === race.chosen);
  }
  drawFailure();
  drawLapTimes();
  drawScene();
  drawSpeed();
  drawGates();
  drawSignals();
  showSplits();
  showModel();
}

function drawAll() {
  drawTrends();
  drawChosen();
}

chooseFromAddress();
document.body.classList.toggle("no-laps", flown.length === 0);
showHeader();
showPickers();
showFaults();
showBackOffs();
showBody();
showLaps();
showSettings();
listenToScene();
byId("near-best").addEventListener("change", drawLapTimes);
addEventListener("pointerdown", ({ target }) => (pressed = target.closest("section")));
addEventListener("hashchange", () => {
  chooseFromAddress();
  drawChosen();
});
addEventListener("resize", drawAll);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawScene);
drawAll();
