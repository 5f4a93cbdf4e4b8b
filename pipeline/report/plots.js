"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const styles = new Map(data.labels);
const codecs = data.curves.map(([codec]) => codec);
const ROWS_ON_A_PAGE = 25;
const LOG_AXIS = { type: "log", dtick: "D2", tickformat: "~g" }; // ticks at 1, 2 and 5

// Names come from users' files, so they only ever enter the page as text.
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// A line may end after a mark, and never inside a word.
function breakable(parent, text) {
  parent.append(...text.split(/(?<=[:,/_])/).flatMap((part) => [part, element("wbr")]));
  return parent;
}

function plotText(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function fillSelect(id, pairs) {
  byId(id).replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
}

function series(label, x, y, more = {}) {
  const { colour: color, symbol } = styles.get(label);
  return { name: plotText(label), legendgroup: label, x, y, mode: "lines+markers", line: { color }, marker: { color, symbol, size: 7 }, ...more };
}

const axis = (text, more = {}) => ({ title: { text: plotText(text) }, automargin: true, ...more });
const isNarrow = (id) => byId(id).clientWidth < 700;

// On a narrow page the legend goes below, and each entry needs a line.
function plot(id, lines, layout, plotHeight = 420) {
  const legendHeight = isNarrow(id) ? 20 * lines.filter((line) => line.showlegend !== false).length + 20 : 0;
  const height = plotHeight + legendHeight;
  const usual = {
    height,
    showlegend: true,
    margin: { l: 55, r: 10, t: 25, b: 50 + legendHeight },
    legend: { tracegroupgap: 0, ...(isNarrow(id) ? { x: -0.15, y: -55 / (plotHeight - 75), yanchor: "top", font: { size: 11 } } : {}) },
    hoverlabel: { namelength: -1 },
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, toImageButtonOptions: { format: "svg" } };
  byId(id).style.height = `${height}px`;
  Plotly.react(id, lines, { ...usual, ...layout }, config);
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
  plot("curves", lines, { xaxis: axis("bits per pixel", byId("log-rate").checked ? LOG_AXIS : { type: "linear" }), yaxis: axis(metric.selectedOptions[0].text) });
}

function chooseImage(image) {
  chosenImage = image;
  drawCurves();
  byId("curves-section").scrollIntoView();
}

function drawPublished() {
  const { value: metric, selectedOptions } = byId("published-metric");
  const { curves, published } = data.published;
  const lines = curves.map(([name, points]) => {
    const line = series(name, points.map((point) => point.bpp), points.map((point) => point[metric]));
    return published.includes(name) ? { ...line, line: { ...line.line, dash: "dot" } } : line;
  });
  plot("published", lines, { xaxis: axis("bits per pixel", LOG_AXIS), yaxis: axis(selectedOptions[0].text) });
}

function drawSpeed() {
  const speed = data.speed[byId("speed-metric").value];
  const points = new Map(speed.points);
  const lines = ["encode_seconds", "decode_seconds"].flatMap((time, panel) => {
    const placed = { xaxis: panel ? "x2" : "x", yaxis: panel && isNarrow("speed") ? "y2" : "y", showlegend: !panel };
    const best = speed[time].map((codec) => points.get(codec));
    const frontier = { name: "the frontier", legendgroup: " ", mode: "lines", hoverinfo: "skip", line: { color: "#999", shape: "hv" } };
    const dots = speed.points.map(([codec, point]) => series(codec, [point[time]], [point.bytes], { mode: "markers", ...placed }));
    dots.forEach((dot) => (dot.marker.size = 12));
    return [{ ...frontier, ...placed, x: best.map((point) => point[time]), y: best.map((point) => point.bytes) }, ...dots];
  });
  const up = axis(`bytes, % of ${data.anchor}'s`);
  const across = (step, more) => axis(`seconds to ${step}`, { ...LOG_AXIS, ...more });
  const stacked = { xaxis: across("encode"), xaxis2: across("decode", { anchor: "y2" }), yaxis: { ...up, domain: [0.58, 1] }, yaxis2: { ...up, domain: [0, 0.42] } };
  const beside = { xaxis: across("encode", { domain: [0, 0.48] }), xaxis2: across("decode", { domain: [0.52, 1] }), yaxis: up };
  plot("speed", lines, isNarrow("speed") ? stacked : beside, isNarrow("speed") ? 600 : 420);
}

function drawTrend() {
  const shown = byId("trend-of").value;
  const isTime = shown.endsWith("coding");
  const dates = data.history.map((record) => record.time.replace("+00:00", ""));
  const labels = [...styles.keys()].filter((label) => data.history.some((record) => Object.hasOwn(record.labels, label)));
  const lines = labels.map((label) => {
    const means = data.history.map((record) => {
      const own = record.labels[label];
      if (own && shown !== "bd_rate" && !own.against) return 0;
      return (isTime ? own?.slowdown?.[shown] : own?.[shown])?.mean ?? null;
    });
    return series(label, dates, means, { text: data.history.map((record) => record.labels[label]?.verdict ?? "") });
  });
  const gates = data.history.map((record) => record.gates[isTime ? "seconds" : "bd_rate"] ?? null);
  const gate = shown === "bd_rate" ? null : gates.at(-1);
  const dashes = { color: "#b3261e", dash: "dash", width: 1.5 };
  const shapes = dates.filter((_, place) => data.history[place].accepted).map((date) => (
    { type: "line", x0: date, x1: date, yref: "paper", y0: 0, y1: 1, line: { color: "#555", dash: "dot", width: 1 }, label: { text: "accepted", textposition: "middle", font: { size: 11 } } }));
  if (gate !== null) {
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: gate, y1: gate, line: dashes, label: { text: `the gate, ${gate}%`, textposition: "middle", font: { color: dashes.color } } });
  }
  const yaxis = axis(isTime ? "% more time" : "% more bytes", { autorangeoptions: { include: gate === null ? 0 : [-0.3 * gate, 1.3 * gate] } });
  plot("trend", lines, { xaxis: axis("date, UTC", { type: "date" }), yaxis, shapes }, 340);
}

function drawTraces() {
  const lines = data.traces.map(({ name, codec, trials, error }) => {
    let total = 0;
    const gains = error.map((each) => 10 * Math.log10(error[0] / each));
    return series(codec, trials.map((count) => (total += count)), gains, { name: plotText(name), legendgroup: name, mode: "lines" });
  });
  plot("traces", lines, { xaxis: axis("trials"), yaxis: axis("dB gained, before the post-filter") });
}

