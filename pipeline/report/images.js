// The table of images, a page at a time.
const ROWS_ON_A_PAGE = 25;
const tableState = { firstRow: 0, column: null, sign: 1 }; // `column` is the title that it is sorted by

const imageView = () => data.images.views.find((view) => view.name === byId("images-metric").value);

function imageColumns() {
  const { names, widths, heights } = data.images;
  const figures = (imageView()?.columns ?? []).map(([codec, values]) => ({ key: `of ${codec}`, title: codec, values }));
  return [...Object.entries({ image: names, width: widths, height: heights }).map(([key, values]) => ({ key, title: key, values })), ...figures];
}

function figureText(value, unit) {
  if (value === null) return "-";
  if (unit === "bytes") return value.toLocaleString("en");
  return Math.abs(value) < 0.05 ? "the same" : `${Math.abs(value).toFixed(1)}% ${value < 0 ? "fewer" : "more"}`;
}

function chooseImage(image) {
  const name = data.images.names[image];
  if (data.points) {
    chosenImage = image;
    drawCurves();
    saveState();
  }
  if (placeInViewer(name) >= 0) return openInViewer(name);
  byId("curves-section").scrollIntoView();
  byId("metric").focus({ preventScroll: true });
}

function imageRow(image) {
  const { names, widths, heights, extremes } = data.images;
  const row = element("tr", "", extremes.includes(image) ? "extreme" : "");
  const isInViewer = placeInViewer(names[image]) >= 0;
  const name = breakable(element(data.points || isInViewer ? "button" : "span", "", "link"), names[image]);
  if (name.tagName === "BUTTON") name.onclick = () => chooseImage(image);
  row.appendChild(element("td", "", "text wraps")).append(name, element("small", isInViewer ? "in the viewer" : ""));
  const { columns = [], unit } = imageView() ?? {};
  const own = columns.map(([, values]) => values[image]);
  const rivals = [...own.filter((value) => value !== null), ...(unit === "percent" ? [0] : [])];
  const best = rivals.length > 1 ? Math.min(...rivals) : NaN;
  row.append(element("td", widths[image] || "-"), element("td", heights[image] || "-"));
  row.append(...own.map((value) => element("td", figureText(value, unit), value === best ? "best" : "")));
  return row;
}

function sortedImages() {
  const { names, extremes } = data.images;
  const wanted = byId("filter").value.toLowerCase();
  const found = [...new Set([...extremes, ...names.keys()])].filter((image) => names[image].toLowerCase().includes(wanted));
  const { values } = imageColumns().find((column) => column.key === tableState.column) ?? {};
  const compare = (a, b) => (values[a] === null) - (values[b] === null) || tableState.sign * ((values[a] > values[b]) - (values[a] < values[b]));
  return values ? found.sort(compare) : found;
}

function showImages(firstRow) {
  const found = sortedImages();
  const shown = found.slice(firstRow, firstRow + ROWS_ON_A_PAGE);
  tableState.firstRow = firstRow;
  for (const heading of byId("images").tHead.rows[0].cells) {
    heading.ariaSort = heading.dataset.key !== tableState.column ? null : tableState.sign > 0 ? "ascending" : "descending";
  }
  byId("images").tBodies[0].replaceChildren(...shown.map(imageRow));
  byId("page").textContent = found.length ? `${firstRow + 1} to ${firstRow + shown.length} of ${found.length}` : "No name matches";
  byId("earlier").disabled = firstRow === 0;
  byId("later").disabled = firstRow + ROWS_ON_A_PAGE >= found.length;
}

function drawImageTable() {
  const row = element("tr");
  row.append(...imageColumns().map(({ key, title }, place) => {
    const heading = element("th", "", place ? "" : "text");
    heading.dataset.key = key;
    heading.appendChild(breakable(element("button"), title)).onclick = () => {
      Object.assign(tableState, { column: key, sign: key === tableState.column ? -tableState.sign : 1 });
      showImages(0);
    };
    return heading;
  }));
  byId("images").tHead.replaceChildren(row);
  byId("images-caption").textContent = imageView()?.caption ?? "";
  showImages(0);
}

function setUpImageTable() {
  if (byId("images-metric")) fillSelect("images-metric", data.images.views.map((view) => [view.name, view.title]));
  byId("earlier").onclick = () => showImages(tableState.firstRow - ROWS_ON_A_PAGE);
  byId("later").onclick = () => showImages(tableState.firstRow + ROWS_ON_A_PAGE);
  drawWith(drawImageTable, "filter", "images-metric");
}

