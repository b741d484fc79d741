"use strict";
// Axes and charts in SVG, drawn at the width they are given. Text from the data is only ever set as text.

const INK = "#1c2430", GREY = "#5c6675", PALE = "#e6e9ee", PINK = "#cc79a7";
const MARGIN = { left: 52, right: 12, top: 6, bottom: 38 };
const OPACITY = { area: 0.25, stack: 1 };

function html(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function svg(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// A page in a hidden frame has no width at all.
function widthOf(element) {
  return Math.max(element.clientWidth, 200);
}

function canvas(parent, width, height, label) {
  parent.replaceChildren();
  return svg(parent, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
}

function chartCanvas(plot, label) {
  const width = widthOf(plot), height = 210;
  const box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
  return { root: canvas(plot, width, height, label), box };
}

// The time of day, from the hour at time 0 and the hours that a second plays.
function timeOfDay([startHour, hoursPerSecond], time) {
  const minutes = Math.round(60 * (startHour + hoursPerSecond * time));
  return [Math.floor(minutes / 60) % 24, minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

// The last index whose value is at most `value`, in an ascending list; 0 if there is none.
function indexAt(values, value) {
  return Math.max(values.findLastIndex((candidate) => candidate <= value), 0);
}

// Maps an axis onto the pixels from `start` to `end`. What lies outside it sticks to its ends.
function scale(axis, start, end) {
  const warp = axis.log ? Math.log10 : Number;
  const [low, high] = axis.range.map(warp);
  const share = (value) => Math.min(Math.max((warp(value) - low) / (high - low), 0), 1);
  return (value) => +(start + share(value) * (end - start)).toFixed(1);
}

function ticks(axis, most) {
  const [low, high] = axis.log ? axis.range.map((end) => Math.round(Math.log10(end))) : axis.range;
  const rough = (high - low) / Math.max(most, 2), decade = 10 ** Math.floor(Math.log10(rough));
  let step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  if (axis.log || axis.whole) step = Math.max(step, 1);
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  const values = Array.from({ length: count }, (_, index) => (first + index) * step);
  return values.map((value) => +(axis.log ? 10 ** value : value).toPrecision(14));
}

function drawAxes(root, box, xAxis, yAxis) {
  const x = scale(xAxis, box.left, box.right), y = scale(yAxis, box.bottom, box.top);
  const label = (value) => String(value).replace("-", "−");
  for (const value of ticks(yAxis, yAxis.names ? 14 : Math.min((box.bottom - box.top) / 26, 8))) {
    svg(root, "path", { d: `M${box.left},${y(value)}H${box.right}`, stroke: PALE });
    const text = yAxis.names?.[value] ?? (value >= 1e4 ? value.toLocaleString("en", { notation: "compact" }) : label(value));
    svg(root, "text", { x: box.left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  }
  const xText = (value) => label(value) + (xAxis.clock ? ` (${timeOfDay(xAxis.clock, value)})` : "");
  const half = (value) => 3.5 * xText(value).length;
  // The last label moves left to stay on the page. Ticks are thinned until no label touches the next.
  const middle = (value) => Math.min(x(value), box.right + MARGIN.right - half(value));
  const touch = (value, index, all) => index > 0 && middle(value) - middle(all[index - 1]) < half(value) + half(all[index - 1]) + 8;
  let most = Math.floor((box.right - box.left) / 50);
  while (most > 2 && ticks(xAxis, most).some(touch)) most--;
  for (const value of ticks(xAxis, most).filter((...tick) => !touch(...tick))) {
    svg(root, "path", { d: `M${x(value)},${box.bottom}v4`, stroke: GREY });
    svg(root, "text", { class: "tick", x: middle(value), y: box.bottom + 17, "text-anchor": "middle" }, xText(value));
  }
  svg(root, "path", { d: `M${box.left},${box.bottom}H${box.right}`, stroke: GREY });
  const title = { class: "axis-title", "text-anchor": "middle" };
  svg(root, "text", { ...title, x: (box.left + box.right) / 2, y: box.bottom + 34 }, xAxis.label);
  svg(root, "text", { ...title, transform: `translate(12,${(box.top + box.bottom) / 2})rotate(-90)` }, yAxis.label);
}

// Adds a legend entry, and returns its swatch to draw in and the element for its present value.
function legendEntry(legend, label) {
  const item = html(legend, "li");
  const swatch = svg(item, "svg", { width: 18, height: 16, viewBox: "-9 -8 18 16", "aria-hidden": true });
  html(item, "span", "", label);
  return { swatch, value: html(item, "b") };
}

function strokeOf(series) {
  const dashes = series.style === "dashed" ? "5 3" : "none";
  const dots = series.style === "dots" ? { "stroke-width": 4, "stroke-linecap": "round" } : {};
  return { fill: "none", stroke: series.colour, "stroke-width": 1.3, "stroke-linejoin": "round", "stroke-dasharray": dashes, ...dots };
}

function fillOf(series) {
  return { fill: series.colour, "fill-opacity": OPACITY[series.style] };
}

// `base` holds the top of what has been stacked so far. Only the bins that have some width are drawn.
function drawSeries(root, series, xs, y, base) {
  const values = series.values.map((value, bin) => (xs[bin] < xs[bin + 1] ? value : undefined));
  const stacked = series.style === "stack";
  let line = "", area = "", joined = false;
  values.forEach((value, bin) => {
    if (value === undefined) return;
    if (value !== null) {
      const [left, right] = [xs[bin], xs[bin + 1]], floor = stacked ? base[bin] : 0;
      if (series.style === "dots") line += `M${((left + right) / 2).toFixed(1)},${y(value)}h0`;
      else line += `${joined ? "V" : `M${left},`}${y(value)}H${right}`;
      if (value) area += `M${left},${y(floor)}V${y(floor + value)}H${right}V${y(floor)}Z`;
      if (stacked) base[bin] += value;
    }
    joined = value !== null;
  });
  if (series.style in OPACITY) svg(root, "path", { class: series.style, d: area, ...fillOf(series) });
  if (!stacked) svg(root, "path", { d: line, ...strokeOf(series) });
}

function drawCells(root, cells, colours, xs, y) {
  const paths = colours.map(() => "");
  cells.forEach((row, rrh) => {
    const half = cells.length > 40 ? 0.5 : 0.43;
    for (const { 0: stretch, index } of row.matchAll(/(.)\1*/g)) {
      paths[parseInt(stretch[0], 36)] += `M${xs[index]},${y(rrh - half)}V${y(rrh + half)}H${xs[index + stretch.length]}V${y(rrh - half)}Z`;
    }
  });
  paths.forEach((d, index) => svg(root, "path", { d, fill: colours[index], "shape-rendering": "crispEdges" }));
}

// Fills `figure` with a chart. `seek(time)` is called when the reader points at a time.
function chartView(figure, whole, data, seek) {
  const legend = html(figure, "ul", "legend"), plot = html(figure, "div", "plot");
  const readouts = whole.series.map((series) => {
    const { swatch, value } = legendEntry(legend, series.label);
    if (series.style in OPACITY) svg(swatch, "path", { d: "M-9,-3h18v9h-18z", ...fillOf(series) });
    if (series.style === "dots") svg(swatch, "path", { d: "M-4,0h0M4,0h0", ...strokeOf(series) });
    else svg(swatch, "path", { d: `M-9,${series.style in OPACITY ? -3 : 0}h18`, ...strokeOf(series), "stroke-width": 2 });
    return value;
  });
  for (const [label, fill] of whole.cellKey) {
    svg(legendEntry(legend, label).swatch, "path", { d: "M-8,-5h16v10h-16z", fill });
  }
  let chart, x, cursor;

  // `zoom` is the stretch of time to show, or null for all of it. Within a close-up, every report is drawn.
  function draw(zoom) {
    const holds = ({ x: { range } }) => zoom && range[0] <= zoom[0] + 1e-9 && zoom[1] - 1e-9 <= range[1];
    chart = whole.closeUps.find(holds) ?? whole;
    if (zoom && chart.overTime) chart = { ...chart, x: { ...chart.x, range: zoom } };
    const { root, box } = chartCanvas(plot, `${chart.title}: ${chart.y.label} against ${chart.x.label}`);
    const y = scale(chart.y, box.bottom, box.top), upright = (at) => `M${at},${box.top}V${box.bottom}`;
    x = scale(chart.x, box.left, box.right);
    drawAxes(root, box, chart.x, chart.y);
    const xs = chart.edges.map(x);
    if (chart.cells) drawCells(root, chart.cells, data.cellColours, xs, y);
    const base = xs.map(() => 0);
    for (const series of chart.series) drawSeries(root, series, xs, y, base);
    for (const mark of chart.marks.filter((at) => chart.x.range[0] <= at && at <= chart.x.range[1])) {
      svg(root, "path", { class: "mark", d: upright(x(mark)), stroke: INK, "stroke-width": 1.5, "stroke-dasharray": "1.5 3" });
    }
    if (!chart.overTime) return;
    cursor = svg(root, "path", { class: "cursor", d: upright(0), stroke: PINK, "stroke-width": 2 });
    root.classList.add("timed-plot");
    root.onpointerdown = root.onpointermove = (event) => {
      const [low, high] = chart.x.range, at = event.clientX - root.getBoundingClientRect().left;
      if (event.buttons) seek(low + ((high - low) * (at - box.left)) / (box.right - box.left));
    };
  }

  function show(time) {
    if (!chart.overTime) return;
    cursor.setAttribute("transform", `translate(${x(time)})`);
    const bin = indexAt(chart.edges.slice(0, -1), time);
    chart.series.forEach((series, index) => {
      const value = time < chart.edges[0] || time > chart.edges.at(-1) ? null : series.values[bin];
      readouts[index].textContent = value === null ? "–" : +value.toFixed(Math.abs(value) < 10 ? 2 : Math.abs(value) < 1000 ? 1 : 0);
    });
  }

  return { draw, show };
}
