// Any two of an image's original and its codecs, with a divider between them.
const ORIGINAL = -1;
const SIDES = ["left", "right"];
const LARGEST_FRAME = 768;
const EQUAL_RATES = 1.05;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
let centre = [0.5, 0.5]; // of what is in view, as shares of the picture's sides

const shownEntry = () => data.gallery[byId("picture").value];
const between = (low, value, high) => Math.min(Math.max(value, low), high);

// A codec that was not run at the chosen target is shown at its nearest size.
function shownOn(side) {
  const entry = shownEntry();
  const place = Number(byId(side).value);
  if (place === ORIGINAL) return { codec: "the original", decoded: entry.original };
  const [label] = data.labels[place];
  const own = entry.results.filter((each) => each.codec === label);
  const atTarget = entry.results.filter((each) => each.target === byId("target").value);
  const distance = (result) => (atTarget.includes(result) ? -1 : Math.abs(Math.log(result.bytes / (atTarget[0] ?? own[0]).bytes)));
  return own.sort((a, b) => distance(a) - distance(b))[0] ?? { codec: label, fault: `${label} has no result for it.` };
}

function inequalityOf([left, right]) {
  const [less, more] = [left.bytes, right.bytes].sort((a, b) => a - b);
  if (!left.bytes || !right.bytes || more <= EQUAL_RATES * less) return "";
  const [larger, smaller] = left.bytes > right.bytes ? SIDES : [...SIDES].reverse();
  return `The rates are unequal: the ${larger} picture has ${Math.round(100 * (more / less - 1))}% more bytes than the ${smaller} one.`;
}

// The frame's size, and the pictures', in CSS pixels. Enlargement is by whole numbers.
function geometry() {
  const { size } = shownEntry();
  const room = Math.min(byId("viewer").clientWidth, LARGEST_FRAME);
  const share = room / Math.max(...size);
  const fit = share < 1 ? share : Math.floor(share);
  const zoom = Number(byId("zoom").value) || fit;
  return { frame: size.map((side) => side * Math.min(zoom, share)), picture: size.map((side) => side * zoom) };
}

function drawViewer() {
  const shown = SIDES.map(shownOn);
  const fault = shownEntry().fault ?? shown[0].fault ?? shown[1].fault;
  const hasPartition = shown.some((each) => each.partition);
  byId("view").querySelector("[value=partition]").disabled = !hasPartition;
  if (byId("view").value === "partition" && !hasPartition) byId("view").value = "decoded";
  byId("comparison").hidden = Boolean(fault);
  byId("caption").textContent = fault ?? captionOf(shown);
  byId("unequal").textContent = fault ? "" : inequalityOf(shown);
  byId("unequal").hidden = !byId("unequal").textContent;
  if (fault) return;
  const { frame, picture } = geometry();
  centre = centre.map((share, axis) => between(frame[axis] / 2, share * picture[axis], picture[axis] - frame[axis] / 2) / picture[axis]);
  const [left, top] = centre.map((share, axis) => `${Math.round(frame[axis] / 2 - share * picture[axis])}px`);
  byId("comparison").style.width = `${frame[0]}px`;
  byId("frame").style.height = `${frame[1]}px`;
  byId("frame").style.setProperty("--split", `${byId("slider").value}%`);
  byId("frame").classList.toggle("pans", picture.some((side, axis) => side > frame[axis] + 1));
  SIDES.forEach((side, place) => {
    const image = byId(`${side}-picture`);
    image.src = shown[place][byId("view").value] ?? shown[place].decoded;
    Object.assign(image.style, { left, top, width: `${picture[0]}px`, height: `${picture[1]}px` });
  });
}

function captionOf([left, right]) {
  const said = (each) => [each.codec, each.target, each.caption].filter(Boolean).join(", ");
  const [size, whole] = [shownEntry().size, shownEntry().whole_size].map((sides) => sides.join("×"));
  const notes = [
    size !== whole && `This is the middle ${size} of the ${whole} image.`,
    byId("view").value === "error" && "Black is no error, and white is 32 levels or more.",
    "Drag the line to compare. Move a zoomed picture by dragging it, or with the arrow keys.",
  ];
  return `Left: ${said(left)}.\nRight: ${said(right)}.\n${notes.filter(Boolean).join(" ")}`;
}

function startDrag(press) {
  press.preventDefault();
  const frame = byId("frame");
  frame.focus({ preventScroll: true });
  const pans = frame.classList.contains("pans") && press.target !== byId("divider");
  const [from, { picture }] = [centre, geometry()];
  frame.setPointerCapture(press.pointerId);
  frame.onpointermove = ({ clientX, clientY }) => {
    const { left, width } = frame.getBoundingClientRect();
    if (pans) centre = [from[0] - (clientX - press.clientX) / picture[0], from[1] - (clientY - press.clientY) / picture[1]];
    else byId("slider").value = (100 * (clientX - left)) / width;
    drawViewer();
  };
  frame.onlostpointercapture = () => (frame.onpointermove = null);
  frame.onpointermove(press);
}

function moveByKey(press) {
  if (!ARROWS[press.key] || press.altKey || !byId("frame").classList.contains("pans")) return;
  press.preventDefault();
  const { frame, picture } = geometry();
  centre = centre.map((share, axis) => share + (ARROWS[press.key][axis] * frame[axis]) / 8 / picture[axis]);
  drawViewer();
}

const placeInViewer = (name) => data.gallery.findIndex((entry) => entry.image === name);
const placeOfLabel = (codec) => data.labels.findIndex(([label]) => label === codec);

function openInViewer(name, codec) {
  byId("picture").value = placeInViewer(name);
  if (codec && shownEntry().results.length) byId("right").value = placeOfLabel(codec);
  drawViewer();
  saveState();
  byId("viewer").scrollIntoView();
  byId("picture").focus({ preventScroll: true });
}

function setUpViewer() {
  const results = data.gallery.flatMap((entry) => entry.results);
  const choices = data.labels.map(([label], place) => [place, label]).filter(([, label]) => results.some((each) => each.codec === label));
  fillSelect("picture", data.gallery.map((entry, place) => [place, entry.image]));
  fillSelect("target", [...new Set(results.map((each) => each.target))].map((target) => [target, target]));
  SIDES.forEach((side) => fillSelect(side, [[ORIGINAL, "the original"], ...choices]));
  const leader = choices.findIndex(([, label]) => label === data.leader);
  byId("right").selectedIndex = Math.min(choices.length, 1 + Math.max(leader, 0));
  byId("target").value = data.gallery.find((entry) => entry.results.length)?.target;
  byId("worst").append(...data.worst.map(([codec, name]) => {
    const item = breakable(element("li"), `Worst for ${codec}: `);
    item.appendChild(breakable(element("button", "", "link"), name)).onclick = () => openInViewer(name, codec);
    return item;
  }));
  Object.assign(byId("frame"), { onpointerdown: startDrag, onkeydown: moveByKey });
  drawWith(drawViewer, "picture", "target", ...SIDES, "view", "zoom", "slider");
}

