for (const id of ["metric", "speed-metric"].filter(byId)) {
  fillSelect(id, data.metrics);
  byId(id).value = data.lead_metric;
}
byId("show-mean").onclick = () => chooseImage(null);
if (!byId("curves-section").hidden) drawWith(drawCurves, "metric", "log-rate");
if (byId("speed")) drawWith(() => drawAgainstTime("speed", data.speed, "speed-metric"), "speed-metric");
if (byId("sizes")) {
  fillSelect("sizes-target", Object.keys(data.sizes).map((target) => [target, target]));
  drawWith(() => drawAgainstTime("sizes", data.sizes, "sizes-target"), "sizes-target");
}
if (byId("agreement")) drawWith(drawAgreement);
if (byId("trend")) drawWith(drawTrend, "trend-of");
if (byId("traces")) drawWith(drawTraces);
if (byId("published")) {
  fillSelect("published-metric", data.metrics.filter(([name]) => data.published.metrics.includes(name)));
  drawWith(drawPublished, "published-metric");
}
if (byId("viewer")) setUpViewer();

// A phone's height changes as it scrolls, so only a change of width lays the plots out again.
const sizedDrawings = [...drawings];
let drawnWidth = document.body.clientWidth;
new ResizeObserver(() => {
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  requestAnimationFrame(() => sizedDrawings.forEach((draw) => draw()));
}).observe(document.body);

setUpImageTable();
addEventListener("change", saveState);
addEventListener("popstate", restoreState);
restoreState();
