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

function choose(race, lap) {
  race.chosen = lap;
  byId("tooltip").hidden = true;
  drawChosen();
}

function drawChosen() {
  for (const race of flown) {
    race.slider.value = race.laps.indexOf(race.chosen);
    race.output.replaceChildren();
    fill(race.output, {}, [html("b", {}, lapTitle(race.chosen)), " · ", outcomeNodes(race.chosen)]);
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

for (const race of flown) race.chosen = lapNumbered(race, race.opening);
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
addEventListener("resize", drawAll);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawScene);
drawAll();
