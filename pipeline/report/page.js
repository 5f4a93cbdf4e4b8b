function setUpImageTable() {
  const { names, widths, heights, rates, extremes } = data.images;
  const columns = [["image", names], ["width", widths], ["height", heights], ...rates];
  let order = [...new Set([...extremes, ...names.keys()])];
  let first = 0;

  function rowOf(image) {
    const row = element("tr", "", extremes.includes(image) ? "extreme" : "");
    const name = breakable(element(data.points ? "button" : "span", "", "link"), names[image]);
    if (data.points) name.onclick = () => chooseImage(image);
    row.appendChild(element("td", "", "text wraps")).append(name);
    const own = rates.map(([, values]) => values[image]);
    const best = Math.min(0, ...own);
    const percent = (value) => (value === null ? "-" : `${Math.abs(value).toFixed(1)}% ${value < 0 ? "fewer" : "more"}`);
    row.append(element("td", widths[image] || "-"), element("td", heights[image] || "-"));
    row.append(...own.map((value) => element("td", percent(value), value === best ? "best" : "")));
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
    heading.appendChild(breakable(element("button"), title)).onclick = () => sortBy(heading, values);
    return heading;
  }));
  byId("earlier").onclick = () => show(first - ROWS_ON_A_PAGE);
  byId("later").onclick = () => show(first + ROWS_ON_A_PAGE);
  drawWith(() => show(0), "filter");
}

for (const id of ["metric", "speed-metric"].filter(byId)) {
  fillSelect(id, data.metrics);
  byId(id).value = data.lead_metric;
}
byId("show-mean").onclick = () => chooseImage(null);
drawWith(drawCurves, "metric", "log-rate");
setUpImageTable();
if (byId("speed")) drawWith(drawSpeed, "speed-metric");
if (byId("trend")) drawWith(drawTrend, "trend-of");
if (byId("traces")) drawTraces();
if (byId("published")) {
  fillSelect("published-metric", data.metrics.filter(([name]) => data.published.metrics.includes(name)));
  drawWith(drawPublished, "published-metric");
}
if (byId("viewer")) setUpViewer();
