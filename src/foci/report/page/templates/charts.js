/* Charts over time, drawn with D3. Users' text is only ever set as text. */

const whole = d3.format(",.0f");
const amount = (value) => d3.format(value >= 100 ? ",.0f" : value >= 1 ? ".1f" : ".2f")(value);

/* Draw `figure` now, and again whenever its width changes. A hidden one is drawn for print. */
function keepDrawn(figure, draw) {
  let drawn = 0;
  const redraw = () => {
    const width = figure.clientWidth || drawn || 360;
    if (width !== drawn) draw((drawn = width));
  };
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(figure);
  matchMedia("print").addEventListener("change", redraw);
  redraw();
}

/* Axes, a caption, and a cursor that the pointer or the arrow keys move. Gives the layer to draw on. */
function timeChart(figure, { title, times, width, height, y, ticks, describe }) {
  const last = times.length - 1;
  const left = 12 + 6.5 * d3.max(ticks, (tick) => whole(tick).length);
  const x = d3.scaleLinear().domain([-0.5, last + 0.5]).range([left, width - 8]);
  y.range([height - 20, 10]);

  figure.replaceChildren();
  const caption = d3.select(figure).append("figcaption");
  caption.append("strong").text(title);
  const readout = caption.append("span").attr("aria-live", "polite");
  const svg = d3.select(figure).append("svg").attr("viewBox", [0, 0, width, height]).attr("height", height)
    .attr("tabindex", 0).attr("role", "img").attr("aria-label", `${title}. ${describe(last)}`);
  svg.append("g").attr("transform", `translate(${left})`)
    .call(d3.axisLeft(y).tickValues(ticks).tickFormat(whole).tickSize(left + 8 - width))
    .attr("font-family", null);
  const stride = Math.ceil(((7 * times[last].length + 42) * times.length) / (width - left));
  const labelled = d3.range(last, -1, -(stride > 4 ? 7 * Math.ceil(stride / 7) : stride));
  svg.append("g").selectAll("text").data(labelled).enter().append("text")
    .text((at) => times[at]).attr("text-anchor", "middle").attr("y", height - 5)
    .attr("x", (at) => Math.max(3.2 * times[at].length, Math.min(x(at), width - 3.2 * times[at].length)));

  const layer = svg.append("g");
  const cursor = svg.append("line").attr("y1", 6).attr("y2", height - 20);
  let current = null;
  const point = (at) => {
    current = at === null ? null : Math.max(0, Math.min(last, at));
    cursor.classed("cursor", at !== null).attr("x1", x(current)).attr("x2", x(current));
    readout.text(at === null ? "" : describe(current));
  };
  svg.on("mousemove", () => point(Math.round(x.invert(d3.mouse(svg.node())[0]))));
  svg.on("mouseleave blur", () => point(null));
  svg.on("keydown", () => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[d3.event.key];
    if (step) point(current === null ? last : current + step);
  });
  return { layer, x };
}

function drawLine(layer, values, x, y) {
  const line = d3.line().defined((value) => value !== null).x((_, at) => x(at)).y((value) => y(value));
  return layer.append("path").attr("class", "line").attr("d", line(values));
}

/* One stream's observed bars and expected line. `span` holds a cluster's first and last period. */
function seriesChart(parent, { stream, observed, expected, hidden }, times, height, span) {
  const figure = parent.appendChild(document.createElement("figure"));
  const y = d3.scaleLinear().domain([0, d3.max([...observed, ...expected, 1])]).nice(3);
  const ticks = y.ticks(3).filter(Number.isInteger);
  const describe = (at) => {
    const count = hidden.includes(at) ? "masked" : observed[at] === null ? "missing" : whole(observed[at]);
    return `${times[at]}: ${count}` + (expected[at] === null ? "" : `, expected ${amount(expected[at])}`);
  };
  return () => keepDrawn(figure, (width) => {
    const { layer, x } = timeChart(figure, { title: stream, times, width, height, y, ticks, describe });
    const bar = Math.min(0.78 * (x(1) - x(0)), 60);
    if (span) {
      layer.append("rect").attr("class", "span").attr("y", 6).attr("height", y(0) - 6)
        .attr("x", x(span[0] - 0.5)).attr("width", x(span[1] + 1) - x(span[0]));
    }
    layer.append("g").selectAll("rect").data(d3.range(times.length).filter((at) => observed[at])).enter().append("rect")
      .attr("class", (at) => (span && at >= span[0] && at <= span[1] ? "bar inside" : "bar"))
      .attr("x", (at) => x(at) - bar / 2).attr("width", bar)
      .attr("y", (at) => y(observed[at])).attr("height", (at) => y(0) - y(observed[at]));
    if (times.length > 1) drawLine(layer, expected, x, y);
    else drawLine(layer, [expected[0], expected[0]], (at) => x(0) + (2 * at - 1) * bar, y);
    layer.append("g").selectAll("text").data(hidden).enter().append("text")
      .text("×").attr("text-anchor", "middle").attr("x", (at) => x(at)).attr("y", y(0) - 1);
  });
}

/* A chart for each stream. All join the grid before any is drawn, so that each knows its width. */
function seriesCharts(parent, streams, times, height, span) {
  if (parent) streams.map((one) => seriesChart(parent, one, times, height, span)).forEach((draw) => draw());
}

/* Scores with their threshold, on a scale that is compressed if they are far apart. */
function historyChart(figure, { times, scores, threshold }) {
  const [low, high] = d3.extent([...scores, threshold, 0, 2]);
  const wide = high - low > 60;
  const y = d3.scalePow().exponent(wide ? 0.4 : 1).domain([low, high * 1.05]);
  const powers = d3.range(1, 16).flatMap((power) => [1, 3, -1].map((times) => times * 10 ** power));
  const ticks = wide
    ? [0, ...powers].filter((tick) => tick >= low && tick <= high && (!tick || Math.abs(tick) > high / 60))
    : y.ticks(5).filter(Number.isInteger);
  const describe = (at) => `${times[at]}: ${scores[at] === null ? "not scored" : d3.format(",.2f")(scores[at])}`;
  const title = wide ? "Score (compressed scale)" : "Score";
  const last = times.length - 1;
  keepDrawn(figure, (width) => {
    const { layer, x } = timeChart(figure, { title, times, width, height: 220, y, ticks, describe });
    const [left, right] = x.range();
    drawLine(layer, scores, x, y).classed("scores", true);
    layer.append("line").attr("class", "threshold")
      .attr("x1", left).attr("x2", right).attr("y1", y(threshold)).attr("y2", y(threshold));
    const marked = d3.range(last).filter((at) => scores[at] !== null && scores[at] > threshold);
    layer.selectAll("circle").data([...marked, last]).enter().append("circle")
      .attr("class", (at) => (at === last ? "latest" : "above")).attr("r", (at) => (at === last ? 5.5 : 2.2))
      .attr("cx", (at) => x(at)).attr("cy", (at) => y(scores[at]));
  });
}
