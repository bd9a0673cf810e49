// The figures of the whole map.

const groupRows = (g) => indices(data.bounds[g], data.bounds[g + 1]);
// A group starts before 0 if markers were added there.
const groupStart = (g) => data.markers.cm[data.bounds[g]];
const groupEnd = (g) => data.markers.cm[data.bounds[g + 1] - 1];

/** The cM of a group's gaps in doubt, and of the places at which it may join another. */
const placesInDoubt = (g) =>
  data.joins.flatMap(([a, from, b, to]) => (a === g && b === g ? [[from, to]] : a === g ? [[from, from]] : b === g ? [[to, to]] : []));

function drawChromosomes() {
  const { cm, distorted } = data.markers;
  const { heat, pale, vermilion } = data.colours;
  const canvas = byId("chromosomes");
  const [left, top, count] = [56, data.sexChromosome.some(Boolean) ? 40 : 26, data.groups.length];
  const tiers = Math.ceil(count / Math.max(1, Math.floor((canvas.clientWidth - left) / 42)));
  const across = Math.ceil(count / tiers);
  const depth = tiers > 2 ? 170 : tiers > 1 ? 250 : 380;
  const sheet = new Sheet(canvas, () => tiers * (depth + top + 16));
  const step = Math.min((sheet.width - left) / across, 130);
  const half = Math.min(step * 0.2, 14);
  const first = Math.min(...indices(0, count).map(groupStart));
  const last = greatest(indices(0, count).map(groupEnd), 1);
  const down = (position) => ((position - first) / (last - first)) * depth;
  const yOf = (tier, position) => tier * (depth + top + 16) + top + down(position);

  for (const tier of indices(0, tiers)) {
    for (const tick of ticks(first, last, depth / 35)) {
      sheet.box(left, Math.round(yOf(tier, tick)), step * across, 1, pale, 0.7);
      sheet.text(number(tick), left - 6, yOf(tier, tick), { align: "right" });
    }
    sheet.text(data.unit, 8, yOf(tier, (first + last) / 2), { upright: true });
  }
  data.groups.forEach((name, g) => {
    const [tier, x] = [Math.floor(g / across), left + ((g % across) + 0.5) * step];
    const height = down(groupEnd(g)) - down(groupStart(g));
    const colour = data.doubted[g] ? vermilion : data.colours.ink;
    sheet.text(name + (data.doubted[g] ? "?" : ""), x, yOf(tier, first) - 16, { room: step, colour });
    if (data.sexChromosome[g]) sheet.text(`sex: ${data.sexChromosome[g]}`, x, yOf(tier, first) - 30);
    sheet.box(x - half, yOf(tier, groupStart(g)) - 3, 2 * half, height + 7, pale);
    const counts = new Float64Array(depth + 1);
    for (const row of groupRows(g)) {
      const y = Math.round(down(cm[row]));
      counts[y]++;
      if (distorted?.[row]) sheet.box(x + half + 2, yOf(tier, first) + y - 0.5, 4, 2, vermilion);
    }
    const most = greatest(counts, 1);
    counts.forEach((markers, y) => {
      const alpha = 0.4 + 0.6 * (markers / most) ** 0.7;
      if (markers) sheet.box(x - half, yOf(tier, first) + y, 2 * half, 1, heat[4], alpha);
    });
    for (const [from, to] of placesInDoubt(g)) {
      sheet.outline(x - half - 1, yOf(tier, from) - 2, 2 * half + 2, down(to) - down(from) + 5, vermilion, 1, 2);
    }
  });

  const groupAt = (x, y) => {
    const column = Math.floor((x - left) / step);
    const g = Math.floor(y / (depth + top + 16)) * across + column;
    return column >= 0 && column < across && g < count ? g : undefined;
  };
  sheet.explain((x, y) => {
    const g = groupAt(x, y);
    if (g === undefined) return "";
    const distance = (row) => Math.abs(yOf(Math.floor(g / across), cm[row]) - y);
    const row = nearest(groupRows(g), distance, 10);
    return row === undefined ? data.groups[g] : describeMarker(row);
  });
  canvas.onclick = (event) => {
    const g = groupAt(event.offsetX, event.offsetY);
    if (g !== undefined) visitGroup(g);
  };
}

function drawPrecision(id, placeOf) {
  const { first, second, inputRank } = data.network;
  const matrix = new Matrix(byId(id));
  const unit = matrix.side / inputRank.length;
  const alpha = Math.min(1, 0.35 + unit / 2);
  const mark = (i, j) => {
    const side = Math.max(unit, 1.2);
    matrix.box(matrix.left + placeOf(i) * unit, matrix.top + placeOf(j) * unit, side, side, data.colours.heat[4], alpha);
  };
  inputRank.forEach((_, node) => mark(node, node));
  first.forEach((node, edge) => {
    mark(node, second[edge]);
    mark(second[edge], node);
  });
  matrix.frame();
  return matrix;
}

/** `styleOf(weight)` gives an edge's opacity and its pattern of dashes. */
function drawRings(id, graph, styleOf) {
  const [columns, rows] = graph.shape;
  const cellFor = (width) => Math.min(width / columns, 380);
  const sheet = new Sheet(byId(id), (width) => cellFor(width) * rows);
  const cell = cellFor(sheet.width);
  const at = (x, y) => [(sheet.width - cell * columns) / 2 + x * cell, y * cell];
  const point = (node) => at(graph.x[node], graph.y[node]);
  const { blue, vermilion, ink } = data.colours;
  graph.first.forEach((node, edge) => {
    const [alpha, dashes] = styleOf(graph.weight[edge]);
    const colour = graph.crossing[edge] ? vermilion : blue;
    sheet.dashes = dashes;
    sheet.line(...point(node), ...point(graph.second[edge]), colour, alpha, 0.6 + graph.weight[edge]);
  });
  graph.labels.forEach((label, ring) => {
    const nodes = indices(graph.bounds[ring], graph.bounds[ring + 1]);
    const radius = Math.min(2.5, Math.max(0.9, (graph.radius * cell * 2) / nodes.length));
    for (const node of nodes) sheet.dot(...point(node), radius, ink);
    sheet.text(label, ...at(...graph.centres[ring]), { room: cell * 0.7, halo: true });
  });
}

function drawPath() {
  const points = data.path.filter((point) => point.ebic !== null);
  const best = least(points.map((point) => point.ebic), Infinity);
  const excess = (point) => point.ebic - best;
  const penalties = [data.penalty, ...points.map((point) => point.penalty)];
  const plot = new Plot(byId("path"), 240, {
    xRange: padded(least(penalties, Infinity), greatest(penalties, 0)),
    yRange: padded(0, greatest(points.map(excess), 0)),
    xLabel: "Penalty",
    yLabel: "eBIC above its lowest",
    left: 84,
  });
  const at = (point) => [plot.x(point.penalty), plot.y(excess(point))];
  points.slice(1).forEach((point, i) => plot.line(...at(points[i]), ...at(point), data.colours.blue));
  const x = plot.x(data.penalty);
  const side = x < plot.width / 2 ? 1 : -1;
  plot.line(x, plot.top, x, plot.bottom, data.colours.vermilion, 1, 1.5);
  const style = { align: side > 0 ? "left" : "right", halo: true };
  plot.text(`chosen: ${data.penalty.toPrecision(3)}`, x + 8 * side, plot.top + 10, style);
  const describe = (point) =>
    `Penalty ${point.penalty.toPrecision(3)}\n${number(point.edges)} edges` +
    (point.converged ? "" : "\nnot converged");
  plot.scatter(points, (point) => point.penalty, excess, describe, (point) => !point.converged);
}

function drawIndividuals() {
  const { individual, crossovers, error_rate: errors, status } = data.individuals;
  const shown = indices(0, individual.length).filter((i) => crossovers[i] !== null && errors[i] !== null);
  const [xOf, yOf] = [(i) => crossovers[i], (i) => 100 * errors[i]];
  const plot = new Plot(byId("scatter"), 300, {
    xRange: padded(0, greatest(shown.map(xOf), 1)),
    yRange: padded(0, greatest(shown.map(yOf), 0.5)),
    xLabel: "Crossovers",
    yLabel: "Errors, %",
  });
  const describe = (i) =>
    `${individual[i]}\n${fixed(crossovers[i], 1)} crossovers, ${percent(errors[i], 1)} errors\n${status[i]}`;
  plot.scatter(shown, xOf, yOf, describe, (i) => status[i] !== "used");
  plot.canvas.onclick = ({ offsetX, offsetY }) => {
    const chosen = nearest(shown, (i) => Math.hypot(plot.x(xOf(i)) - offsetX, plot.y(yOf(i)) - offsetY), 20);
    if (chosen !== undefined) visitIndividual(chosen);
  };
}

function drawOverview() {
  drawChromosomes();
  drawUnordered();
  if (data.homologs) drawIndividuals();
  if (data.network) {
    const { inputRank, labels, bounds, weight } = data.network;
    const strongest = greatest(weight, 0);
    drawRings("rings", data.network, (w) => [0.12 + 0.8 * (w / strongest), []]);
    drawPrecision("precision-before", (node) => inputRank[node]);
    drawPrecision("precision-after", (node) => node).blocks(labels, bounds);
    drawPath();
  }
  if (data.certainty) {
    drawRings("certainty", data.certainty, (w) => [0.25 + 0.75 * w, w >= 0.5 ? [] : w >= 0.1 ? [5, 3] : [1, 3]]);
  }
}
