// One group in detail: tracks along its length, its heat map, and its two sexes.

const groupOf = (row) => data.bounds.findIndex((bound) => bound > row) - 1;

function allelesOf(row) {
  const { names, parent, rank, alleles, unknown } = data.homologs;
  const found = (alleles ?? rank).slice(row * names.length, (row + 1) * names.length);
  const between = (h) => (h && parent[h] !== parent[h - 1] ? (data.families ? "| " : "× ") : "");
  return Array.from(found, (allele, h) => between(h) + (allele === "" || allele === unknown ? "?" : allele)).join(" ");
}

function describeMarker(row) {
  const { name, cm, lower, upper, error, distorted, vague } = data.markers;
  if (vague?.[row]) return `${name[row]}\n${data.groups[groupOf(row)]}, place not known`;
  const place = `${name[row]}\n${data.groups[groupOf(row)]}, ${fixed(cm[row], 1)} ${data.unit}`;
  if (!data.homologs) return place;
  return (
    `${place} (${fixed(lower[row], 1)} to ${fixed(upper[row], 1)})\n` +
    `${percent(error[row], 1)} errors${distorted[row] ? ", distorted" : ""}\n` +
    `Alleles: ${allelesOf(row)}`
  );
}

function drawGroup() {
  byId("choice").selectedIndex = shown.group;
  byId("whole").disabled = !shown.stretch;
  drawTracks();
  drawGroupHeat();
  drawPhysical();
  if (data.sexes) drawSexes();
  if (data.inheritance) drawGenotypes();
  listMatches();
}

function rangeOnShow() {
  const first = groupStart(shown.group);
  const length = Math.max(groupEnd(shown.group) - first, 1);
  const [from, to] = shown.stretch ?? [first, first + length];
  return [from - 0.01 * (to - from), to + 0.01 * (to - from)];
}

/** A plot along the group, which zooms when dragged over. */
function addTrack(title, note, height, axis) {
  const heading = element("h3", title);
  heading.append(element("span", note, "note"));
  const canvas = element("canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", title);
  byId("tracks").append(heading, canvas);
  const plot = new Plot(canvas, height + 18, { xRange: rangeOnShow(), xLabel: `Position, ${data.unit}`, left: data.families ? 110 : 56, ...axis });
  const within = (cm) => clamp(plot.x(cm), plot.left, plot.right);
  for (const [from, to] of placesInDoubt(shown.group).map((place) => place.map(within))) {
    if (to <= plot.left || from >= plot.right) continue;
    plot.box(from - 2, 0, to - from + 4, plot.bottom, data.colours.vermilion, 0.13);
  }
  if (shown.marker !== null && rowsOnShow().includes(shown.marker)) {
    plot.box(plot.x(data.markers.cm[shown.marker]) - 4, 0, 8, plot.bottom, "#f0e442", 0.8);
  }
  const zoom = (pixels) => {
    const stretch = pixels.map(plot.valueAt);
    if (stretch[1] - stretch[0] >= 0.05) go({ stretch });
  };
  plot.onDrag(zoom, { wholeHeight: true });
  return plot;
}

function rowsOnShow() {
  const [from, to] = shown.stretch ?? [-Infinity, Infinity];
  return groupRows(shown.group).filter((row) => data.markers.cm[row] >= from && data.markers.cm[row] <= to);
}

function explainByPosition(plot, rows) {
  plot.explain((x) => {
    const row = nearest(rows, (row) => Math.abs(plot.x(data.markers.cm[row]) - x), 12);
    return row === undefined ? "" : describeMarker(row);
  });
}

function drawHomologs(rows) {
  const { names, parent, rank, alleles, unknown } = data.homologs;
  const note = `${alleles ? "one colour an allele" : "blue is the counted allele"}; zoom in to see overlapping markers`;
  const axis = { yRange: [0, 1], yTicks: false };
  const yOf = (h) => 6 + 18 * h + 8 * parent[h];
  const plot = addTrack("Parental homologs", note, yOf(names.length - 1) + 44, axis);
  const xOf = (row) => Math.round(plot.x(data.markers.cm[row]));
  const drawn = rows.includes(shown.marker) ? [shown.marker] : [];
  let free = -Infinity;
  for (const row of rows) {
    if (xOf(row) < free || (drawn[0] === shown.marker && Math.abs(xOf(row) - xOf(shown.marker)) < 4)) continue;
    drawn.push(row);
    free = xOf(row) + 4;
  }
  const colours = data.colours.alleles;
  names.forEach((name, h) => {
    plot.text(name, plot.left - 6, yOf(h) + 7, { align: "right", room: plot.left - 6 });
    plot.box(plot.left, yOf(h) + 7, plot.right - plot.left, 1, data.colours.pale);
    for (const row of drawn) {
      const own = rank[row * names.length + h];
      if (own !== unknown) plot.box(xOf(row) - 1, yOf(h), 3, 14, colours[own % colours.length]);
    }
  });
  explainByPosition(plot, drawn);
}

function drawIntervals(rows) {
  const { cm, lower, upper } = data.markers;
  const reach = greatest(rows.map((row) => Math.max(upper[row] - cm[row], cm[row] - lower[row])), 1);
  const axis = { yRange: padded(-reach, reach), yLabel: "cM" };
  const plot = addTrack("Position intervals", "where each marker may lie, with 90% probability", 130, axis);
  const alpha = Math.max(0.3, Math.min(0.7, 300 / rows.length));
  for (const row of rows) {
    const [top, bottom] = [plot.y(upper[row] - cm[row]), plot.y(lower[row] - cm[row])];
    plot.box(plot.x(cm[row]) - 0.75, top - 0.5, 1.5, bottom - top + 1, data.colours.blue, alpha);
  }
  explainByPosition(plot, rows);
}

function drawValues(title, note, yLabel, rows, valueOf, floor, isFlagged) {
  const yRange = padded(0, greatest(rows.map(valueOf), floor));
  const plot = addTrack(title, note, 130, { yRange, yLabel });
  plot.scatter(rows, (row) => data.markers.cm[row], valueOf, describeMarker, isFlagged);
}

function drawTracks() {
  const { cm, significance, distorted, error, stability, orderSd } = data.markers;
  const rows = rowsOnShow();
  const tracks = byId("tracks");
  tracks.style.minHeight = `${tracks.offsetHeight}px`; // so that the page does not jump
  tracks.replaceChildren();
  if (data.homologs) {
    drawHomologs(rows);
    drawIntervals(rows);
    const flagged = (row) => distorted[row];
    drawValues("Segregation distortion", "orange crosses are flagged as distorted", "−log₁₀ p", rows, (row) => significance[row], 4, flagged);
    drawValues("Error rate", "each marker's fitted share of wrong calls", "%", rows, (row) => 100 * error[row], 2);
  } else {
    const plot = addTrack("Markers", "", 70, { yRange: [0, 1], yTicks: false });
    for (const row of rows) plot.box(plot.x(cm[row]), plot.top, 1, 34, data.colours.blue, 0.6);
    explainByPosition(plot, rows);
  }
  if (stability) {
    drawValues("Group stability", "bootstrap replicates that keep the marker here", "%", rows, (row) => 100 * stability[row], 100);
    drawValues("Order variation", "of the marker's place, over replicates", "SD", rows, (row) => orderSd[row], 0.01);
  }
  tracks.style.minHeight = "";
}

function drawSexes() {
  const { female, male } = data.sexes;
  const rows = groupRows(shown.group).filter((row) => !Number.isNaN(female[row] + male[row]));
  const longest = greatest(rows.map((row) => Math.max(female[row], male[row])), 1);
  const range = padded(Math.min(female[rows[0]], male[rows[0]], 0), longest);
  const axes = { xRange: range, yRange: range, xLabel: "Female cM", yLabel: "Male cM", left: 46 };
  const plot = new Plot(byId("sexes"), 270, axes);
  plot.line(plot.x(0), plot.y(0), plot.x(longest), plot.y(longest), data.colours.grey, 0.6);
  plot.scatter(rows, (row) => female[row], (row) => male[row], describeMarker);
}
