// Start-up.

const bytesOf = (base64) => {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
};

/** Undo the packing of payload.py. */
function unpacked(value) {
  if (Array.isArray(value)) return typeof value[0] === "object" ? value.map(unpacked) : value;
  if (value === null || typeof value !== "object") return value;
  if ("bytes" in value) return bytesOf(value.bytes);
  if ("scale" in value) return value.values.map((whole) => (whole ?? NaN) / value.scale);
  if ("levels" in value) return value.values.map((level) => value.levels[level]);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, unpacked(part)]));
}

function inflated(base64) {
  const stream = new Blob([bytesOf(base64)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).text();
}

function startControls() {
  const count = data.groups.length;
  const choose = (group) => go({ group, stretch: null, marker: null });
  byId("choice").append(...data.groups.map((name) => element("option", name)));
  byId("choice").onchange = (event) => choose(event.target.selectedIndex);
  byId("previous").onclick = () => choose((shown.group + count - 1) % count);
  byId("next").onclick = () => choose((shown.group + 1) % count);
  byId("whole").onclick = () => go({ stretch: null });
  byId("unzoom").onclick = () => go({ zoom: null });
  byId("all-groups").onclick = () => go({ linked: [], zoom: null });
  const rowsOf = (id) => [...(byId(id)?.tBodies[0].rows ?? [])];
  rowsOf("group-table").forEach((row, g) => {
    row.classList.toggle("doubted", data.doubted[g]);
    onChoice(row, () => visitGroup(g));
  });
  rowsOf("join-table").forEach((row, i) => {
    const [first, , second] = data.joins[i];
    onChoice(row, () => go({ linked: [first, second], zoom: null }, "linkage"));
  });
  rowsOf("individual-table").forEach((row, i) => onChoice(row, () => visitIndividual(data.listed[i])));
  linkConflicts();
  startSearch();
  for (const table of document.querySelectorAll("table")) {
    if (table.tHead) makeSortable(table);
    offerTable(table);
  }
}

/** On paper nothing can be unfolded. */
function unfoldForPrint() {
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const part of folded) part.open = true;
  });
  addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)));
}

async function start() {
  const { type, textContent } = byId("data");
  data = unpacked(JSON.parse(type === "application/json" ? textContent : await inflated(textContent)));
  data.anyDoubt = data.doubted.some(Boolean);
  data.bins = Boolean(byId("bins"));
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !data[part.dataset.needs];
  startControls();
  unfoldForPrint();

  let width = byId("map").clientWidth;
  drawOverview();
  followAddress();
  addEventListener("popstate", followAddress);
  const redraw = () => {
    if (width === byId("map").clientWidth) return;
    width = byId("map").clientWidth;
    drawOverview();
    for (const [, draw] of VIEWS) draw();
  };
  addEventListener("resize", () => requestAnimationFrame(redraw));
  document.body.dataset.state = "drawn";
}

start().catch((error) => {
  byId("failure").hidden = false;
  document.body.dataset.state = "failed";
  console.error(error);
});
