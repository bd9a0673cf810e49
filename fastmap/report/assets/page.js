// The marker search, and start-up.

const MOST_MATCHES = 200;

/** The columns of the search table: heading, what it needs, its text, and whether that is words. */
function markerColumns() {
  const m = data.markers;
  const pValue = (row) => (Number.isNaN(m.significance[row]) ? "" : (10 ** -m.significance[row]).toPrecision(2));
  return [
    ["Marker", true, (row) => m.name[row], true],
    ["Group", true, (row) => data.groups[groupOf(row)], true],
    [`Position, ${data.unit}`, true, (row) => (m.vague?.[row] ? "not known" : fixed(m.cm[row], 2))],
    ["90% interval", m.lower, (row) => `${fixed(m.lower[row], 1)} to ${fixed(m.upper[row], 1)}`],
    ["Female", data.sexes, (row) => fixed(data.sexes.female[row], 2)],
    ["Male", data.sexes, (row) => fixed(data.sexes.male[row], 2)],
    ["Errors", m.error, (row) => percent(m.error[row], 1)],
    ["Segregation p", m.significance, (row) => `${m.distorted[row] ? "distorted, " : ""}${pValue(row)}`],
    ["Alleles", data.homologs, allelesOf],
    ["Stability", m.stability, (row) => percent(m.stability[row], 0)],
    ["Reference", m.chromosome || m.bp, referenceOf],
  ].filter(([, needs]) => needs);
}

/** A search box cannot hold a line break, so names are matched without theirs. */
const folded = (name) => name.replace(/[\r\n]/g, "").trim().toLowerCase();

/** The markers whose names hold the query, exact matches first; without one, those on show. */
function listMarkers() {
  const query = folded(byId("query").value);
  const placed = data.markers.name.length;
  data.folded ??= data.markers.name.concat(data.unplaced.name).map(folded);
  const isExact = (row) => data.folded[row] === query;
  let rows = rowsOnShow();
  if (query) {
    rows = indices(0, data.folded.length).filter((row) => data.folded[row].includes(query));
    rows = rows.filter(isExact).concat(rows.filter((row) => !isExact(row)));
  }
  byId("found").textContent =
    `${number(rows.length)} ${query ? "found" : `on show in ${data.groups[shown.group]}`}` +
    (rows.length > MOST_MATCHES ? `; the first ${MOST_MATCHES} are listed` : "");

  const columns = markerColumns();
  const table = byId("matches");
  table.replaceChildren();
  const headings = columns.map(([heading, , , words]) => element("th", heading, words ? "text" : ""));
  table.createTHead().insertRow().append(...headings);
  const body = table.createTBody();
  for (const row of rows.slice(0, MOST_MATCHES)) {
    const line = body.insertRow();
    if (row >= placed) {
      const reason = element("td", `not placed: ${data.unplaced.reason[row - placed]}`, "text");
      reason.colSpan = columns.length - 1;
      line.append(element("td", data.unplaced.name[row - placed], "text"), reason);
      continue;
    }
    line.append(...columns.map(([, , text, words]) => element("td", text(row), words ? "text" : "")));
    line.className = "placed";
    const cm = data.markers.cm[row];
    line.onclick = () => visitGroup(groupOf(row), [cm - 10, cm + 10], row);
  }
}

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

async function start() {
  const { type, textContent } = byId("data");
  data = unpacked(JSON.parse(type === "application/json" ? textContent : await inflated(textContent)));
  for (const part of document.querySelectorAll("[data-needs]")) part.hidden = !data[part.dataset.needs];

  const count = data.groups.length;
  byId("choice").append(...data.groups.map((name) => element("option", name)));
  byId("choice").onchange = (event) => showGroup(event.target.selectedIndex);
  byId("previous").onclick = () => showGroup((shown.group + count - 1) % count);
  byId("next").onclick = () => showGroup((shown.group + 1) % count);
  byId("whole").onclick = () => showGroup(shown.group, null, shown.marker);
  byId("query").oninput = listMarkers;
  [...byId("group-table").tBodies[0].rows].forEach((row, g) => (row.onclick = () => visitGroup(g)));
  linkConflicts();

  let width;
  const draw = () => {
    if (width === byId("map").clientWidth) return;
    width = byId("map").clientWidth;
    drawOverview();
    showGroup(shown.group, shown.stretch, shown.marker);
  };
  draw();
  addEventListener("resize", () => requestAnimationFrame(draw));
  document.body.dataset.state = "drawn";
}

start().catch((error) => {
  byId("failure").hidden = false;
  document.body.dataset.state = "failed";
  console.error(error);
});
