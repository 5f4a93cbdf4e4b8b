"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const codecs = data.curves.map(([codec]) => codec);
const ROWS_ON_A_PAGE = 25;
const LOG_AXIS = { type: "log", dtick: "D2", tickformat: "~g" }; // ticks at 1, 2 and 5

// Names come from users' files, so they only ever enter the page as text.
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function plotText(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function fillSelect(id, pairs) {
  byId(id).replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
}

function series(codec, x, y, more = {}) {
  const color = data.colours[Math.max(codecs.indexOf(codec), 0) % data.colours.length];
  const dash = codec === data.anchor ? "dash" : "solid";
  return { name: plotText(codec), x, y, mode: "lines+markers", line: { color, dash }, ...more };
}

function plot(id, lines, across, up, xaxis = {}) {
  const isNarrow = byId(id).clientWidth < 700;
  const legendHeight = isNarrow ? 20 * lines.length + 20 : 0;
  const height = 420 + legendHeight;
  const layout = {
    height,
    showlegend: true,
    margin: { l: 55, r: 10, t: 25, b: 45 + legendHeight },
    xaxis: { title: { text: across }, ...xaxis },
    yaxis: { title: { text: up } },
    legend: isNarrow ? { x: -0.15, y: -0.16, yanchor: "top" } : {},
    hoverlabel: { namelength: -1 },
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, toImageButtonOptions: { format: "svg" } };
  byId(id).style.height = `${height}px`;
  Plotly.react(id, lines, layout, config);
}

// Calls `draw` now, and whenever one of the controls changes.
function drawWith(draw, ...controls) {
  controls.forEach((id) => byId(id).addEventListener("input", draw));
  draw();
}

let chosenImage = null;

function curvesOfImage(image) {
  const curves = codecs.map((codec) => [codec, []]);
  const names = ["bpp", ...data.metrics.map(([name]) => name)];
  data.points.image.forEach((each, row) => {
    if (each !== image) return;
    curves[data.points.codec[row]][1].push(Object.fromEntries(names.map((name) => [name, data.points[name][row]])));
  });
  curves.forEach(([, points]) => points.sort((a, b) => a.bpp - b.bpp));
  return curves;
}

function drawCurves() {
  const metric = byId("metric");
  const isMean = chosenImage === null;
  const lines = (isMean ? data.curves : curvesOfImage(chosenImage)).map(([codec, points]) =>
    series(codec, points.map((point) => point.bpp), points.map((point) => point[metric.value])));
  byId("curves-subject").textContent = isMean ? "The mean over the images, at each target" : data.images.names[chosenImage];
  byId("show-mean").hidden = isMean;
  plot("curves", lines, "bits per pixel", metric.selectedOptions[0].text, byId("log-rate").checked ? LOG_AXIS : { type: "linear" });
}

function chooseImage(image) {
  chosenImage = image;
  drawCurves();
  byId("curves-section").scrollIntoView();
}

function drawSpeed() {
  const lines = data.speed.map(([codec, point]) =>
    series(codec, [point[byId("timing").value]], [point.bd_rate], { mode: "markers", marker: { size: 12 } }));
  plot("speed", lines, "seconds for a result", "BD-rate of PSNR, %", LOG_AXIS);
}

function drawTrend() {
  const labels = new Set(data.history.flatMap((record) => Object.keys(record.labels)));
  const lines = [...labels].map((label) => {
    const means = data.history.map((record) => record.labels[label]?.[byId("trend-of").value]?.mean ?? null);
    return series(label, data.history.map((record) => parseInt(record.name, 10)), means, {
      text: data.history.map((record) => `${record.time}, ${record.verdict}`),
      marker: { size: 10, symbol: data.history.map((record) => (record.accepted ? "star" : "circle")) },
    });
  });
  plot("trend", lines, "evaluation", "BD-rate, %", { dtick: Math.ceil(data.history.length / 10) });
}

function drawTraces() {
  const lines = data.traces.map(({ name, trials, error }) => {
    let total = 0;
    const gains = error.map((each) => 10 * Math.log10(error[0] / each));
    return { name: plotText(name), x: trials.map((count) => (total += count)), y: gains, mode: "lines" };
  });
  plot("traces", lines, "trials", "dB gained, before the post-filter");
}

function setUpImageTable() {
  const { names, widths, heights, rates, extremes } = data.images;
  const columns = [["image", names], ["width", widths], ["height", heights], ...rates];
  let order = [...new Set([...extremes, ...names.keys()])];
  let first = 0;

  function rowOf(image) {
    const row = element("tr", "", extremes.includes(image) ? "extreme" : "");
    const name = element(data.points ? "button" : "span", names[image], "link");
    if (data.points) name.onclick = () => chooseImage(image);
    row.appendChild(element("td", "", "text wraps")).append(name);
    const percent = (value) => (value === null ? "-" : `${value > 0 ? "+" : ""}${value.toFixed(1)}%`);
    const cells = [widths[image] || "-", heights[image] || "-", ...rates.map(([, values]) => percent(values[image]))];
    row.append(...cells.map((text) => element("td", text)));
    return row;
  }

  function show(from) {
    const wanted = byId("filter").value.toLowerCase();
    const found = order.filter((image) => names[image].toLowerCase().includes(wanted));
    const shown = found.slice(from, from + ROWS_ON_A_PAGE);
    first = from;
    byId("images").tBodies[0].replaceChildren(...shown.map(rowOf));
    byId("page").textContent = `${Math.min(from + 1, found.length)} to ${from + shown.length} of ${found.length}`;
    byId("earlier").disabled = from === 0;
    byId("later").disabled = from + ROWS_ON_A_PAGE >= found.length;
  }

  function sortBy(heading, values) {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    [...heading.parentNode.children].forEach((each) => (each.ariaSort = null));
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    order.sort((a, b) => (values[a] === null) - (values[b] === null) || sign * ((values[a] > values[b]) - (values[a] < values[b])));
    show(0);
  }

  byId("images").tHead.insertRow().append(...columns.map(([title, values], place) => {
    const heading = element("th", "", place ? "" : "text");
    heading.appendChild(element("button", title)).onclick = () => sortBy(heading, values);
    return heading;
  }));
  byId("earlier").onclick = () => show(first - ROWS_ON_A_PAGE);
  byId("later").onclick = () => show(first + ROWS_ON_A_PAGE);
  drawWith(() => show(0), "filter");
}

function drawComparison() {
  const entry = data.gallery[byId("picture").value];
  const coded = entry.codecs.find((each) => each.codec === byId("codec").value) ?? { fault: "It has no result." };
  const fault = entry.fault ?? coded.fault;
  byId("view").querySelector("[value=partition]").disabled = !coded.partition;
  if (!coded[byId("view").value]) byId("view").value = "decoded";
  byId("comparison").hidden = Boolean(fault);
  byId("caption").textContent = fault ?? [
    `Left: the original. Right: ${coded.codec}, ${coded.caption}.`,
    entry.is_cropped ? "Only the middle is shown." : "",
    byId("view").value === "error" ? "Black is no error, and white is 32 levels or more." : "",
  ].join(" ");
  if (fault) return;
  const [width, height] = entry.size;
  byId("comparison").style.width = `${width * Math.max(Math.floor(640 / Math.max(width, height)), 1)}px`;
  byId("frame").style.setProperty("--split", `${byId("slider").value}%`);
  byId("original").src = entry.original;
  byId("coded").src = coded[byId("view").value];
}

fillSelect("metric", data.metrics);
byId("show-mean").onclick = () => chooseImage(null);
drawWith(drawCurves, "metric", "log-rate");
setUpImageTable();
if (byId("speed")) drawWith(drawSpeed, "timing");
if (byId("trend")) drawWith(drawTrend, "trend-of");
if (byId("traces")) drawTraces();
if (byId("comparison")) {
  fillSelect("picture", data.gallery.map((entry, place) => [place, entry.image]));
  fillSelect("codec", codecs.map((codec) => [codec, codec]));
  drawWith(drawComparison, "picture", "codec", "view", "slider");
}
