// Any two of an image's original and its codecs, with a divider between them.
const ORIGINAL = -1;
const SIDES = ["left", "right"];
const LARGEST_FRAME = 768;
let centre = [0.5, 0.5]; // of what is in view, as shares of the picture's sides

const shownEntry = () => data.gallery[byId("picture").value];
const between = (low, value, high) => Math.min(Math.max(value, low), high);

function shownOn(side) {
  const entry = shownEntry();
  const place = Number(byId(side).value);
  if (place === ORIGINAL) return { codec: "the original", decoded: entry.original };
  const [label] = data.labels[place];
  return entry.codecs.find((each) => each.codec === label) ?? { codec: label, fault: `${label} has no result for it.` };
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
  if (fault) return;
  const { frame, picture } = geometry();
  centre = centre.map((share, axis) => between(frame[axis] / 2, share * picture[axis], picture[axis] - frame[axis] / 2) / picture[axis]);
  const [left, top] = centre.map((share, axis) => `${Math.round(frame[axis] / 2 - share * picture[axis])}px`);
  byId("comparison").style.width = `${frame[0]}px`;
  byId("frame").style.height = `${frame[1]}px`;
  byId("frame").style.setProperty("--split", `${byId("slider").value}%`);
  byId("frame").classList.toggle("pans", picture[0] > frame[0] + 1);
  SIDES.forEach((side, place) => {
    const image = byId(`${side}-picture`);
    image.src = shown[place][byId("view").value] ?? shown[place].decoded;
    Object.assign(image.style, { left, top, width: `${picture[0]}px`, height: `${picture[1]}px` });
  });
}

function captionOf([left, right]) {
  const said = (each) => [each.codec, each.caption].filter(Boolean).join(", ");
  const notes = [
    shownEntry().is_cropped && "Only the middle of the image is here.",
    byId("view").value === "error" && "Black is no error, and white is 32 levels or more.",
    "Drag the line to compare, and a zoomed picture to move it.",
  ];
  return `Left: ${said(left)}.\nRight: ${said(right)}.\n${notes.filter(Boolean).join(" ")}`;
}

function startDrag(press) {
  press.preventDefault();
  const frame = byId("frame");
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

function setUpViewer() {
  const coded = new Set(data.gallery.flatMap((entry) => entry.codecs.map((each) => each.codec)));
  const choices = data.labels.map(([label], place) => [place, label]).filter(([, label]) => coded.has(label));
  fillSelect("picture", data.gallery.map((entry, place) => [place, entry.image]));
  SIDES.forEach((side) => fillSelect(side, [[ORIGINAL, "the original"], ...choices]));
  const leader = choices.findIndex(([, label]) => label === data.leader);
  byId("right").selectedIndex = Math.min(choices.length, 1 + Math.max(leader, 0));
  byId("frame").onpointerdown = startDrag;
  addEventListener("resize", drawViewer);
  drawWith(drawViewer, "picture", ...SIDES, "view", "zoom", "slider");
}

