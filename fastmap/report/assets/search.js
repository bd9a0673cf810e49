// The search for markers and individuals.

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

/** The names that hold the query, exact matches first; without one, the markers on show. */
function listMatches() {
  const query = folded(byId("query").value);
  const placed = data.markers.name.length;
  const markers = placed + data.unplaced.name.length;
  data.names ??= data.markers.name.concat(data.unplaced.name, data.individuals.individual);
  data.folded ??= data.names.map(folded);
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
    if (row < placed) {
      line.append(...columns.map(([, , text, words]) => element("td", text(row), words ? "text" : "")));
      onChoice(line, () => visitMarker(row));
      continue;
    }
    const what = row < markers ? `not placed: ${data.unplaced.reason[row - placed]}` : `individual: ${data.individuals.status[row - markers]}`;
    line.append(element("td", data.names[row], "text"), Object.assign(element("td", what, "text"), { colSpan: columns.length - 1 }));
    if (row >= markers) onChoice(line, () => visitIndividual(row - markers));
  }
  makeSortable(table);
}

function startSearch() {
  byId("query").oninput = listMatches;
  byId("query").onkeydown = (event) => {
    const first = byId("matches").querySelector("tr[tabindex]");
    if (event.key === "Enter") first?.click();
    if (event.key === "ArrowDown") first?.focus();
  };
}
