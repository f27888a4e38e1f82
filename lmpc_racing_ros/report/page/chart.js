// Line charts as SVG, drawn at the size of their container.

/** Around the plot [px]: room for the ticks and the label of each axis, and for gate numbers. */
const MARGIN = { left: 52, right: 14, top: 18, bottom: 34 };
/** From one tick to the next [px], so that their numbers do not touch. */
const TICK_SPACING = { across: 70, up: 34 };
/** Logarithmic axes that span more than this factor get three ticks a decade, and not seven. */
const WIDE_LOG_SPAN = 15;

function evenTicks(low, high, count, whole) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((m) => m * power >= rough), whole ? 1 : 0);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(i * step);
  return ticks;
}

function logTicks(low, high) {
  const ticks = [];
  for (let power = 10 ** Math.floor(Math.log10(low)); power < high; power *= 10) {
    ticks.push(
      ...(high > WIDE_LOG_SPAN * low ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 6, 8]).map((m) => m * power),
    );
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/** Map values to pixels. `axis` may fix `low` or `high`, and ask for `log` or `whole` ticks. */
function makeScale(values, axis, from, to, padding) {
  const [warp, unwarp] = axis.log ? [Math.log, Math.exp] : [(v) => v, (v) => v];
  let [low, high] = [warp(axis.low ?? least(values)), warp(axis.high ?? most(values))];
  if (!known(low) || !known(high)) [low, high] = [0, 1];
  const room = high > low ? padding * (high - low) : 1;
  if (axis.low === undefined) low -= room;
  if (axis.high === undefined || high <= low) high += room;
  const scale = (value) => from + ((warp(value) - low) / (high - low)) * (to - from);
  scale.invert = (pixel) => unwarp(low + ((pixel - from) / (to - from)) * (high - low));
  const spacing = to > from ? TICK_SPACING.across : TICK_SPACING.up;
  const count = Math.max(5, Math.abs(to - from) / spacing);
  scale.ticks = axis.log
    ? logTicks(unwarp(low), unwarp(high))
    : evenTicks(low, high, count, axis.whole);
  return scale;
}

function polyline({ x, y, colour, width = 1.8, opacity, dash, held }, toX, toY) {
  const points = x.flatMap((value, i) => {
    const at = toX(value).toFixed(1);
    const point = `${at},${toY(y[i]).toFixed(1)}`;
    return held && i ? [`${at},${toY(y[i - 1]).toFixed(1)}`, point] : [point];
  });
  // A round cap makes a line of one point visible.
  if (points.length === 1) points.push(points[0]);
  return svg("polyline", {
    points: points.join(" "),
    stroke: colour,
    "stroke-width": x.length === 1 ? 6 : width,
    opacity,
    "stroke-dasharray": dash,
    "stroke-linecap": "round",
  });
}

/** Cut a line wherever it would run across one of its `gaps`, where nothing was measured. */
function pieces(line) {
  const { x, y, gaps = [] } = line;
  const middles = gaps.map(([from, to]) => (from + to) / 2);
  const cuts = middles.map((middle) => x.findIndex((at) => at > middle)).filter((i) => i > 0);
  const ends = [0, ...new Set(cuts), x.length];
  return ends
    .slice(1)
    .map((end, i) => ({ ...line, x: x.slice(ends[i], end), y: y.slice(ends[i], end) }));
}

/** A line's value at `at`, or undefined where it has none: in a gap, past its ends, in another lap. */
function valueAt({ x, y, held, gaps = [] }, at, whole) {
  if (whole) return y[x.indexOf(at)];
  if (!(x[0] <= at && at <= x.at(-1)) || gaps.some(([from, to]) => from < at && at < to)) return;
  const i = x.findLastIndex((value) => value <= at);
  return y[!held && x[i + 1] - at < at - x[i] ? i + 1 : i];
}

function readout(lines, axis, pointer) {
  const at = axis.whole ? Math.round(pointer) : pointer;
  const rows = lines.flatMap((line) => {
    const value = line.name ? valueAt(line, at, axis.whole) : undefined;
    return known(value) ? [`${line.name}: ${brief(value)}`] : [];
  });
  return rows.length ? [`${axis.label}: ${brief(at)}`, ...rows].join("\n") : "";
}

/**
 * Draw `lines` ({x, y, colour, name, ...}), horizontal `levels` and vertical `posts` ({at, label}).
 * A second race's posts have `row` 1, and are dashed and labelled inside the plot.
 * `bands` are shaded stretches ([from, to]) of the x axis.
 * `marks(toX, toY)` returns anything else that belongs on top.
 */
function chart(id, { x, y, lines, levels = [], posts = [], bands = [], marks, empty = "No laps" }) {
  const { clientWidth: width, clientHeight: height } = byId(id);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const xs = [...lines.flatMap((line) => line.x), ...(x.include ?? [])];
  const text = (px, py, anchor, words, more) =>
    svg("text", { x: px, y: py, "text-anchor": anchor, ...more }, words);
  if (!xs.length)
    return show(id, svg("svg", { height }, text(width / 2, height / 2, "middle", empty)));
  const ys = [...lines.flatMap((line) => line.y), ...levels.map((level) => level.at)];
  const toX = makeScale(xs, x, left, right, x.whole ? 0.03 : 0);
  const toY = makeScale(ys, y, bottom, top, 0.13);
  const across = (at, kind) =>
    svg("line", { class: kind, x1: left, x2: right, y1: toY(at), y2: toY(at) });
  const plotWidth = Math.max(right - left, 1);
  const band = ([from, to]) =>
    svg("rect", {
      class: "band",
      x: toX(from),
      y: top,
      width: Math.max(toX(to) - toX(from), 1),
      height: bottom - top,
    });
  const post = ({ at, label, kind = "grid", row = 0, colour }) => {
    const ends = { x1: toX(at), x2: toX(at), y1: top, y2: bottom };
    const look = { class: "halo", style: colour && `fill:${colour}` };
    return [
      svg("line", { class: kind, ...ends, "stroke-dasharray": row ? "3 3" : undefined }),
      label && text(toX(at), top - 5 + 14 * row, "middle", label, look),
    ];
  };
  // Two labels may be at nearly one height, so they take turns above and below their lines.
  const labelled = levels.filter((level) => level.label).sort((a, b) => b.at - a.at);
  const levelLabel = ({ at, label, colour }, i) =>
    text(left + 5, toY(at) + (i % 2 ? 13 : -4), "start", label, {
      class: "halo level-label",
      style: colour && `fill:${colour}`,
    });
  const exists = (at) => !x.whole || (least(xs) <= at && at <= most(xs));
  const tick = (value) => String(Number(value.toPrecision(6)));
  const under = (event) => toX.invert(event.clientX - byId(id).getBoundingClientRect().left);
  show(
    id,
    svg(
      "svg",
      { height, role: "img", "aria-label": `${y.label} against ${x.label}` },
      toY.ticks.map((at) => [across(at, "grid"), text(left - 7, toY(at) + 4, "end", tick(at))]),
      toX.ticks.filter(exists).map((at) => text(toX(at), bottom + 15, "middle", tick(at))),
      text((left + right) / 2, height - 3, "middle", x.label),
      text(-(top + bottom) / 2, 12, "middle", y.label, { transform: "rotate(-90)" }),
      posts.filter(({ at }) => left <= toX(at) && toX(at) <= right).map(post),
      svg(
        "svg",
        { x: left, width: plotWidth, height, viewBox: `${left} 0 ${plotWidth} ${height}` },
        bands.map(band),
        lines.flatMap(pieces).map((line) => polyline(line, toX, toY)),
      ),
      levels.map(({ at }) => across(at, "level")),
      labelled.map(levelLabel),
      svg("rect", {
        x: left,
        y: top,
        width: plotWidth,
        height: bottom - top,
        fill: "transparent",
        ...tip((event) => readout(lines, x, under(event))),
      }),
      marks?.(toX, toY),
    ),
  );
}
