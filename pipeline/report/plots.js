const styles = new Map(data.labels);
const codecs = data.curves.map(([codec]) => codec);
const LOG_AXIS = { type: "log", dtick: "D2", tickformat: "~g" }; // ticks at 1, 2 and 5
const RED = "#b3261e";

function plotText(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function series(label, x, y, more = {}) {
  const { colour: color, symbol } = styles.get(label);
  return { name: plotText(label), legendgroup: label, x, y, mode: "lines+markers", line: { color }, marker: { color, symbol, size: 7 }, ...more };
}

const axis = (text, more = {}) => ({ title: { text: plotText(text) }, automargin: true, ...more });
const isNarrow = (id) => byId(id).clientWidth < 700;

// On a narrow page the legend goes below, and each entry needs a line.
function plot(id, fileName, lines, layout, plotHeight = 420) {
  const legendHeight = isNarrow(id) ? 20 * lines.filter((line) => line.showlegend !== false).length + 20 : 0;
  const height = plotHeight + legendHeight;
  const usual = {
    height,
    width: byId(id).clientWidth,
    // Dragging would zoom the plot, so a finger could not scroll past it. The tool bar still zooms.
    dragmode: isNarrow(id) || matchMedia("(any-pointer: coarse)").matches ? false : "zoom",
    showlegend: true,
    margin: { l: 55, r: 10, t: 25, b: 50 + legendHeight },
    legend: { tracegroupgap: 0, ...(isNarrow(id) ? { x: -0.15, y: -55 / (plotHeight - 75), yanchor: "top", font: { size: 11 } } : {}) },
    hoverlabel: { namelength: -1 },
  };
  const config = { displaylogo: false, showSendToCloud: false, toImageButtonOptions: { format: "svg", filename: fileName.replace(/[^\w-]+/g, "-") } };
  byId(id).style.height = `${height}px`;
  Plotly.newPlot(id, lines, { ...usual, ...layout }, config);
}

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
  const subject = isMean ? "mean" : data.images.names[chosenImage];
  byId("curves-subject").textContent = isMean ? "The mean over the images, at each target" : subject;
  byId("show-mean").hidden = isMean;
  plot("curves", `${metric.value}-${subject}`, lines, { xaxis: axis("bits per pixel", byId("log-rate").checked ? LOG_AXIS : { type: "linear" }), yaxis: axis(metric.selectedOptions[0].text) });
}

function drawPublished() {
  const { value: metric, selectedOptions } = byId("published-metric");
  const { curves, published } = data.published;
  const lines = curves.map(([name, points]) => {
    const line = series(name, points.map((point) => point.bpp), points.map((point) => point[metric]));
    return published.includes(name) ? { ...line, line: { ...line.line, dash: "dot" } } : line;
  });
  plot("published", `published-${metric}`, lines, { xaxis: axis("bits per pixel", LOG_AXIS), yaxis: axis(selectedOptions[0].text) });
}

// Bytes against the time to encode, and to decode: side by side, or on a narrow page one above the other.
function drawAgainstTime(id, sets, control) {
  const chosen = byId(control).value;
  const set = sets[chosen];
  const points = new Map(set.points);
  const lines = ["encode_seconds", "decode_seconds"].flatMap((time, panel) => {
    const placed = { xaxis: panel ? "x2" : "x", yaxis: panel && isNarrow(id) ? "y2" : "y", showlegend: !panel };
    const best = set[time].map((codec) => points.get(codec));
    const frontier = { name: "the frontier", legendgroup: " ", mode: "lines", hoverinfo: "skip", line: { color: "#999", shape: "hv" } };
    const dots = set.points.map(([codec, point]) => series(codec, [point[time]], [point.bytes], { mode: "markers", ...placed }));
    dots.forEach((dot) => (dot.marker.size = 12));
    return [{ ...frontier, ...placed, x: best.map((point) => point[time]), y: best.map((point) => point.bytes) }, ...dots];
  });
  // Plotly writes into the axes that it is given, so no two may share an object.
  const up = (more) => ({ ...axis(set.axis, more), title: { text: plotText(set.axis).replace(", %", isNarrow(id) ? ",<br>%" : ", %") } });
  const across = (step, more) => {
    const times = set.points.map(([, point]) => point[`${step}_seconds`]);
    const isWide = Math.max(...times) > 5 * Math.min(...times);
    return axis(`seconds to ${step}`, { ...(isWide ? LOG_AXIS : { type: "linear", rangemode: "tozero" }), ...more });
  };
  const stacked = { xaxis: across("encode"), xaxis2: across("decode", { anchor: "y2" }), yaxis: up({ domain: [0.58, 1] }), yaxis2: up({ domain: [0, 0.42] }) };
  const beside = { xaxis: across("encode", { domain: [0, 0.48] }), xaxis2: across("decode", { domain: [0.52, 1] }), yaxis: up() };
  plot(id, `bytes-against-time-${chosen}`, lines, isNarrow(id) ? stacked : beside, isNarrow(id) ? 600 : 420);
}

function drawAgreement() {
  const { settings, share } = data.model;
  const lines = [...new Set(settings.map((each) => each.codec))].map((codec) => {
    const own = settings.filter((each) => each.codec === codec);
    const percents = (of) => own.map((each) => 100 * of(each));
    const [array, arrayminus] = [percents((each) => each.high - each.agreement), percents((each) => each.agreement - each.low)];
    const bars = { array, arrayminus, symmetric: false, thickness: 1, color: styles.get(codec).colour };
    return series(codec, own.map((each) => each.bytes / 1000), percents((each) => each.agreement), { error_y: bars, text: own.map((each) => each.target) });
  });
  const wanted = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 100 * share, y1: 100 * share, line: { color: "#555", dash: "dash", width: 1 } };
  const xaxis = axis("mean kB for an image", { rangemode: "tozero" });
  plot("agreement", "agreement", lines, { xaxis, yaxis: axis("agreement, %"), shapes: [wanted] });
}

const dateOf = (record) => record.time.replace("+00:00", "");

// An accepted run ends one line with its loss, and starts the next at zero.
function trendOf(label, shown) {
  const points = data.history.flatMap((record) => {
    const own = record.labels[label];
    const point = (y, text) => ({ x: dateOf(record), y, text });
    const mean = (shown.endsWith("coding") ? own?.slowdown?.[shown] : own?.[shown])?.mean ?? null;
    if (!own || shown === "bd_rate" || record.verdict === "broken") return [point(mean, record.verdict)];
    if (!own.against) return [point(0, "the baseline")];
    if (!record.accepted) return [point(mean, own.verdict)];
    return [point(mean, "accepted"), point(null, ""), point(0, "the new baseline")];
  });
  const [x, y, text] = ["x", "y", "text"].map((key) => points.map((point) => point[key]));
  return series(label, x, y, { text });
}

function trendMarks() {
  const first = data.history.find((record) => record.accepted);
  return data.history.filter((record) => record.accepted || record.verdict === "broken").map((record) => {
    const color = record.accepted ? "#555" : RED;
    const text = !record.accepted ? "broken" : record === first ? "accepted" : "accepted as the new baseline";
    const label = { text, textposition: "middle", font: { size: 11, color } };
    return { type: "line", x0: dateOf(record), x1: dateOf(record), yref: "paper", y0: 0, y1: 1, line: { color, dash: record.accepted ? "dot" : "solid", width: 1 }, label };
  });
}

function drawTrend() {
  const shown = byId("trend-of").value;
  const isTime = shown.endsWith("coding");
  const labels = [...styles.keys()].filter((label) => data.history.some((record) => Object.hasOwn(record.labels, label)));
  const { gates } = data.history.at(-1);
  const gate = shown === "bd_rate" ? null : (gates[isTime ? "seconds" : "bd_rate"] ?? null);
  const shapes = trendMarks();
  if (gate !== null) {
    const label = { text: `the gate, ${gate}%`, textposition: "middle", font: { color: RED } };
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: gate, y1: gate, line: { color: RED, dash: "dash", width: 1.5 }, label });
  }
  const metric = new Map(data.metrics).get(gates.metric) ?? gates.metric;
  const title = isTime ? `% more ${shown} time` : `% more bytes at equal ${metric}`;
  const yaxis = axis(title, { autorangeoptions: { include: gate === null ? 0 : [-0.3 * gate, 1.3 * gate] } });
  // Times are UTC without a zone. The margins keep the marks of the first and the last run in view.
  const [start, end] = [data.history[0], data.history.at(-1)].map((record) => Date.parse(record.time));
  const margin = Math.max((end - start) / 12, 1000);
  const range = [start - margin, end + margin].map((time) => new Date(time).toISOString().slice(0, -1));
  const lines = labels.map((label) => trendOf(label, shown));
  plot("trend", `trend-${shown}`, lines, { xaxis: axis("date, UTC", { type: "date", range }), yaxis, shapes }, 340);
}

function drawTraces() {
  const lines = data.traces.map(({ name, codec, trials, error }) => {
    let total = 0;
    const gains = error.map((each) => 10 * Math.log10(error[0] / each));
    return series(codec, trials.map((count) => (total += count)), gains, { name: plotText(name), legendgroup: name, mode: "lines" });
  });
  plot("traces", "local-improvement", lines, { xaxis: axis("trials"), yaxis: axis("dB gained, before the post-filter") });
}

