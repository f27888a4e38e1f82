// The data, and helpers that build the page. Text only ever enters it as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const { track, races } = data;
const comparing = races.length > 1;
const flown = races.filter((race) => race.laps.length);
const everyLap = races.flatMap((race) => race.laps);
/** From this many laps on, marks are drawn smaller and lines fainter, or they would merge. */
const MANY_LAPS = 60;
/** How each kind of lap begins, in words. */
const STARTS = { hover: "from a hover", flying: "flying", floor: "from the floor" };
const byId = (id) => document.getElementById(id);

/** The gates or the poles as they stood in the chosen lap of each race, each once. */
function standing(kind) {
  const layouts = flown.length ? flown.map((race) => race.chosen.stood[kind]) : [{}];
  const items = layouts.flatMap((moved) =>
    track[kind].map((item, index) => (moved[index] ? { ...item, ...moved[index] } : item)),
  );
  return [...new Set(items), ...(kind === "gates" ? track.unflown : [])];
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function show(id, ...children) {
  byId(id).replaceChildren();
  fill(byId(id), {}, children);
}

function swatch(race) {
  return comparing && html("span", { class: "swatch", style: `background:${race.colour}` });
}

/** Attributes that show `text` beside the pointer. */
function tip(text) {
  const box = byId("tooltip");
  return {
    onpointermove(event) {
      box.textContent = typeof text === "function" ? text(event) : text;
      box.hidden = !box.textContent;
      const rightmost = Math.max(innerWidth - box.offsetWidth - 20, 0);
      box.style.left = `${Math.min(event.clientX + 14, rightmost)}px`;
      box.style.top = `${event.clientY + 14}px`;
    },
    onpointerleave() {
      box.hidden = true;
    },
  };
}

const known = (value) => Number.isFinite(value);
const amount = (value, digits, unit) => (known(value) ? `${value.toFixed(digits)} ${unit}` : "–");
const seconds = (value) => amount(value, 3, "s");
const centimetres = (value) => amount(known(value) ? 100 * value : null, 1, "cm");
const milliseconds = (value) => amount(known(value) ? 1000 * value : null, 0, "ms");
const signed = (value, digits, unit) =>
  known(value) ? `${value < 0 ? "−" : "+"}${amount(Math.abs(value), digits, unit)}` : "–";
const brief = (value) => String(Number(value.toPrecision(3)));
const least = (values) => values.reduce((a, b) => (known(b) && b < a ? b : a), Infinity);
const most = (values) => values.reduce((a, b) => (known(b) && b > a ? b : a), -Infinity);

function change(value, reference) {
  if (!value || !reference) return "–";
  return signed(100 * (value / reference - 1), 1, "%");
}

const cleanTime = (lap) => (lap && !lap.failure ? lap.verdict.time : null);
const lapNumbered = (race, number) => race.laps.find((lap) => lap.number === number);
const bestLap = (race) => lapNumbered(race, race.best);
const named = (race, words) => (comparing ? `${race.label}, ${words}` : words);
const degrees = (radians) => (radians * 180) / Math.PI;
const capitalised = (words) => words[0].toUpperCase() + words.slice(1);
/** Whether a lap was flown as the best one was, so that the race's minimum is its own too. */
const comparable = (race, lap) => !lap.outdated && lap.start === bestLap(race)?.start;

/** How a lap went, as pairs of a class and a few words. */
function outcome(lap) {
  const listed = (riddenOut, part) => {
    const mishaps = lap.mishaps.filter((mishap) => mishap.ridden_out === riddenOut);
    return [...new Set(mishaps.map((mishap) => mishap.fault[part]))].join("; ");
  };
  if (lap.failure) return [["bad", `failed: ${listed(false, "message")}`]];
  return [
    ["good", "clean"],
    lap.backed_off ? ["warn", "backed off"] : lap.converged && ["", "converged"],
    listed(true, "name") && ["warn", listed(true, "name")],
  ].filter(Boolean);
}

function outcomeNodes(lap) {
  return outcome(lap).map(([kind, words], i) => [
    i > 0 && ", ",
    html("span", { class: kind }, words),
  ]);
}

function lapTitle(lap) {
  return `Lap ${lap.number} · ${lap.controller.toUpperCase()} · ${seconds(lap.verdict.time)}`;
}
