"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// Names come from users' files, so they only ever enter the page as text.
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// A line may end after a mark, and never inside a word.
function breakable(parent, text) {
  parent.append(...text.split(/(?<=[:,/_])/).flatMap((part) => [part, element("wbr")]));
  return parent;
}

function fillSelect(id, pairs) {
  byId(id).replaceChildren(...pairs.map(([value, text]) => new Option(text, value)));
}

// A browser restores controls after the page has been drawn, and only those that were in its HTML.
// So they have autocomplete="off", and the page keeps their values in its own history entry.
const drawings = [];
const controls = () => [...document.querySelectorAll("select[id], input[id]")];
let chosenImage = null; // the image whose curves are shown, or null for the mean

// Registers a drawing, to be made again whenever one of its controls changes.
function drawWith(draw, ...ids) {
  ids.forEach((id) => byId(id)?.addEventListener("input", draw));
  drawings.push(draw);
}

function drawAll() {
  drawings.forEach((draw) => draw());
}

function saveState() {
  const values = controls().map((each) => [each.id, each.type === "checkbox" ? each.checked : each.value]);
  history.replaceState({ values, image: data.images.names[chosenImage] }, "");
}

// The report may have been written again since, so a value that is no longer offered is ignored.
function restoreState() {
  for (const [id, value] of history.state?.values ?? []) {
    const control = byId(id);
    if (control?.type === "checkbox") control.checked = value;
    else if (control && (!control.options || [...control.options].some((each) => each.value === value))) control.value = value;
  }
  const image = data.images.names.indexOf(history.state?.image);
  if (history.state) chosenImage = image < 0 || !data.points ? null : image;
  drawAll();
}

