// Sends the user's actions to the server, and shows the screen that comes back (screen.py).
// Whatever comes from the server is set as text, never as HTML.

const byId = (id) => document.getElementById(id);
const all = (selector) => document.querySelectorAll(selector);
const SLOW = "Still working. The first use of a rule or a lane choice compiles, for 5 to 15 s.";
let link, sent = 0, held = false, slowTimer = null;

function send(action, details = {}) {
  byId("page").dataset.busy = true;
  link.request = JSON.stringify({ action, number: ++sent, ...details });
}

// Bokeh's tool has moved the ring. Within `snap` of the real axis, a pole is meant to be on it.
function dragged(chart, ring, snap, last) {
  held ||= ring.selected.indices.length > 0;
  if (!held) return;
  const [x, y] = ["x", "y"].map((column) => ring.get_column(column)[0]);
  send("drag", { chart, x, y: Math.abs(y) < snap ? 0 : y, last });
  held = !last;
  // A longer or shorter verdict must not move the chart under the pointer.
  byId("verdict").style.height = held ? getComputedStyle(byId("verdict")).height : "";
}

function showFields({ values, messages }, answered) {
  for (const field of all("[data-field]")) {
    const refused = field.id in messages;
    setIfNew(field.parentElement, "hidden", !(field.id in values));
    setIfNew(field, "ariaInvalid", String(refused));
    const typing = field.dataset.typing || (refused && field.tagName === "INPUT");
    if (answered && !typing) setIfNew(field, "value", values[field.id] ?? "");
  }
}

function setIfNew(element, property, value) {
  if (element[property] !== value) element[property] = value;
}

function showBusy(busy) {
  byId("page").dataset.busy = busy;
  if (busy) {
    slowTimer ??= setTimeout(() => held || (byId("status").textContent = SLOW), 1500);
  } else {
    clearTimeout(slowTimer);
    slowTimer = null;
    byId("status").textContent = "";
  }
}

// Each layer comes as base64 of 32-bit x, y pairs (charts/layers.py).
function showLayers(layers) {
  for (const [id, packed] of Object.entries(layers)) {
    const text = atob(packed), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    const pairs = new Float32Array(bytes.buffer);
    const [x, y] = [0, 1].map((part) => pairs.filter((_, i) => i % 2 === part));
    link.document.get_model_by_id(id).setv({ data: { x, y } }, { sync: false, check_eq: false });
  }
}

function show() {
  const screen = JSON.parse(link.screen), answered = screen.answered === sent;
  for (const [id, text] of Object.entries(screen.texts)) setIfNew(byId(id), "textContent", text);
  for (const x of all("[data-message]")) {
    setIfNew(x, "textContent", screen.messages[x.dataset.message] ?? "");
  }
  for (const x of all("[data-if]")) setIfNew(x, "hidden", !screen.flags[x.dataset.if]);
  for (const x of all("[data-needs]")) setIfNew(x, "disabled", !screen.flags[x.dataset.needs]);
  showFields(screen, answered);
  showLayers(screen.layers);
  if (screen.fraction === null) byId("progress").removeAttribute("value");
  else byId("progress").value = screen.fraction;
  Object.assign(byId("page").dataset, { tone: screen.tone, stale: screen.stale });
  showBusy(screen.busy || !answered);
}

function save() {
  const { name, text } = JSON.parse(link.download);
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

function connect(model) {
  link = model;
  sent = JSON.parse(link.screen).answered;
  link.properties.screen.change.connect(show);
  link.properties.download.change.connect(save);
  for (const id of ["undo", "pin", "design", "place", "download"]) byId(id).onclick = () => send(id);
  for (const field of all("[data-field]")) {
    field.oninput = () => (field.dataset.typing = true);
    field.onblur = () => delete field.dataset.typing;
    field.onchange = () => {
      delete field.dataset.typing;
      send("type", { key: field.id, text: field.value });
    };
  }
  byId("builtin").onchange = ({ target }) => {
    send("builtin", { name: target.value });
    target.value = "";
  };
  byId("open").onclick = () => byId("file").click();
  byId("file").onchange = async ({ target }) => {
    const [file] = target.files;
    // Enough of a large file for the server to refuse it, at four bytes to a character.
    const text = await file.slice(0, 4 * MAX_UPLOAD + 4).text();
    send("open", { name: file.name, text: text.slice(0, 2 * MAX_UPLOAD + 2) });
    target.value = "";
  };
  const view = () => send("view", { nyquist: byId("show-nyquist").checked });
  byId("show-bode").onchange = byId("show-nyquist").onchange = view;
  view();
}
