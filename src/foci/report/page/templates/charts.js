/* Charts over time, as SVG. Users' text is only ever set as text. */

const fixed = (value, digits) => value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const whole = (value) => fixed(value, 0);
const amount = (value) => fixed(value, value >= 100 ? 0 : value >= 1 ? 1 : 2);
const positions = (list) => [...list.keys()];

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function shape(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

/* The least of 1, 2, 5, 10, 20 and so on that is `least` or more. */
function roundUp(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((step) => step * power).find((step) => step >= least);
}

/* Round whole numbers from `low` to `high`, at most `most` steps apart. */
function ticksBetween(low, high, most) {
  const step = Math.max(1, roundUp((high - low) / most)), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step + 0);
}

/* Call `draw` with the width of `box` now, and whenever that changes. A hidden one is drawn for print. */
function keepDrawn(box, draw) {
  let drawn = 0;
  const redraw = () => {
    const width = box.clientWidth || drawn || 360;
    if (width !== drawn) draw((drawn = width));
  };
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(box);
  matchMedia("print").addEventListener("change", redraw);
  redraw();
}

/* Draw the axes of a chart. `level` takes a value to the range 0 to 1. Gives the two scales. */
function drawAxes(layer, width, { times, height, level, ticks }) {
  const last = times.length - 1, right = width - 8;
  const left = 12 + 6.5 * Math.max(...ticks.map((tick) => whole(tick).length));
  const step = (right - left) / times.length;
  const x = (at) => left + (at + 0.5) * step, y = (value) => height - 20 - level(value) * (height - 30);
  for (const tick of ticks) {
    shape(layer, "line", { class: "grid", x1: left, x2: right, y1: y(tick), y2: y(tick) });
    shape(layer, "text", { x: left - 4, y: y(tick) + 4, "text-anchor": "end" }, whole(tick));
  }
  const stride = Math.ceil((7 * times[last].length + 42) / step), half = 3.2 * times[last].length;
  for (let at = last; at >= 0; at -= stride > 4 ? 7 * Math.ceil(stride / 7) : stride) {
    shape(layer, "line", { class: "tick", x1: x(at), x2: x(at), y1: height - 20, y2: height - 16 });
    shape(layer, "text", { x: Math.max(half, Math.min(x(at), width - half)), y: height - 4, "text-anchor": "middle" }, times[at]);
  }
  return [x, y];
}

/* A chart with a caption, and a cursor that the pointer or the arrow keys move. draw(layer, x, y)
   adds the data. A new width replaces only the layer, so that the focus and the cursor stay. */
function timeChart(figure, chart, draw) {
  const { title, times, height, describe } = chart, last = times.length - 1;
  const caption = element("figcaption"), readout = Object.assign(element("span"), { ariaLive: "polite" });
  caption.append(element("strong", title), readout);
  figure.replaceChildren(caption);
  const svg = shape(figure, "svg", { height, tabindex: 0, role: "img", "aria-label": `${title}. ${describe(last)}` });
  const layer = shape(svg, "g", {}), cursor = shape(svg, "line", { y1: 6, y2: height - 20 });
  let current = null, x, y;
  const placeCursor = () => ["x1", "x2"].forEach((end) => cursor.setAttribute(end, x(current)));
  keepDrawn(figure, (width) => {
    svg.setAttribute("viewBox", [0, 0, width, height]);
    layer.replaceChildren();
    [x, y] = drawAxes(layer, width, chart);
    draw(layer, x, y);
    placeCursor();
  });

  const point = (at) => {
    current = at === null ? null : Math.max(0, Math.min(last, at));
    cursor.classList.toggle("cursor", at !== null);
    placeCursor();
    readout.textContent = at === null ? "" : describe(current);
  };
  svg.onmousemove = ({ clientX }) => point(Math.round((clientX - svg.getBoundingClientRect().x - x(0)) / (x(1) - x(0))));
  svg.onmouseleave = svg.onblur = () => point(null);
  svg.onkeydown = ({ key }) => {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (move) point(current === null ? last : current + move);
  };
}

/* A line that breaks where a value is missing. */
function drawLine(layer, values, x, y, kind = "") {
  const steps = values.map((value, at) =>
    value === null ? "" : `${(values[at - 1] ?? null) === null ? "M" : "L"}${x(at)},${y(value)}h0`);
  shape(layer, "path", { class: `line ${kind}`, d: steps.join("") });
}

/* One stream's observed bars and expected line. `span` holds a cluster's first and last period. */
function seriesChart(figure, { stream, observed, expected, denominator, hidden }, { times, span }, height) {
  const highest = Math.max(...observed, ...expected, 1), step = Math.max(1, roundUp(highest / 4));
  const top = step * Math.ceil(highest / step), ticks = ticksBetween(0, top, top / step);
  const describe = (at) => {
    const count = hidden.includes(at) ? "masked" : observed[at] === null ? "missing" : whole(observed[at]);
    const share = denominator?.[at] ? ` of ${whole(denominator[at])} (${amount(100 * observed[at] / denominator[at])}%)` : "";
    return `${times[at]}: ${count}${share}` + (expected[at] === null ? "" : `, expected ${amount(expected[at])}`);
  };
  const level = (value) => value / top;
  timeChart(figure, { title: stream, times, height, level, ticks, describe }, (layer, x, y) => {
    const bar = Math.min(0.78 * (x(1) - x(0)), 60), inside = (at) => span && at >= span[0] && at <= span[1];
    if (span) {
      const from = x(Math.max(span[0], 0) - 0.5);
      shape(layer, "rect", { class: "span", x: from, width: Math.max(x(span[1] + 0.5) - from, 0), y: 6, height: y(0) - 6 });
    }
    for (const at of positions(times).filter((at) => observed[at])) {
      const size = { x: x(at) - bar / 2, width: bar, y: y(observed[at]), height: y(0) - y(observed[at]) };
      shape(layer, "rect", { class: inside(at) ? "bar inside" : "bar", ...size });
    }
    if (times.length > 1) drawLine(layer, expected, x, y);
    else drawLine(layer, [expected[0], expected[0]], (at) => x(0) + (2 * at - 1) * bar, y);
    for (const at of hidden) shape(layer, "text", { x: x(at), y: y(0) - 1, "text-anchor": "middle" }, "×");
  });
}

/* A chart for each stream. All join the grid before any is drawn, so that each knows its width. */
function seriesCharts(parent, chart, height, from, to) {
  if (!parent || !chart) return;
  const streams = chart.series.slice(from, to);
  const figures = streams.map(() => parent.appendChild(element("figure")));
  streams.forEach((one, at) => seriesChart(figures[at], one, chart, height));
}

/* Scores with their threshold, on a scale that is compressed if they are far apart. */
function historyChart(figure, { times, scores, threshold }) {
  const low = Math.min(...scores, threshold, 0), high = 1.05 * Math.max(...scores, threshold, 2);
  const wide = high - low > 60;
  const bent = (value) => (wide ? Math.sign(value) * Math.abs(value) ** 0.4 : value);
  const level = (value) => (bent(value) - bent(low)) / (bent(high) - bent(low));
  const powers = positions(Array(15)).flatMap((power) => [10, 30, -10].map((times) => times * 10 ** power));
  const ticks = wide
    ? [0, ...powers].filter((tick) => tick >= low && tick <= high && (!tick || Math.abs(tick) > high / 60))
    : ticksBetween(low, high, 6);
  const describe = (at) => `${times[at]}: ${scores[at] === null ? "not scored" : fixed(scores[at], 2)}`;
  const title = wide ? "Score (compressed scale)" : "Score", last = times.length - 1;
  timeChart(figure, { title, times, height: 220, level, ticks, describe }, (layer, x, y) => {
    drawLine(layer, scores, x, y, "scores");
    shape(layer, "line", { class: "threshold", x1: x(-0.5), x2: x(last + 0.5), y1: y(threshold), y2: y(threshold) });
    for (const at of positions(times).filter((at) => at === last || (scores[at] !== null && scores[at] > threshold))) {
      shape(layer, "circle", { class: at === last ? "latest" : "above", r: at === last ? 5.5 : 2.2, cx: x(at), cy: y(scores[at]) });
    }
  });
}
