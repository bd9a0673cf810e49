// Heat maps of linkage. A marker here is an index into `data.calls.rows`.

const MOST_CELLS = 300; // along a side

const evenly = (items, most) =>
  items.length <= most ? items : indices(0, most).map((i) => items[Math.round((i * (items.length - 1)) / (most - 1))]);
const calledRow = (marker) => data.calls.rows[marker];
const calledOf = (g) => indices(0, data.calls.rows.length).filter((m) => calledRow(m) >= data.bounds[g] && calledRow(m) < data.bounds[g + 1]);

/** A marker's dosages less their family's mean, and 1 where they are known. Unknown ones are 0. */
function centred(marker) {
  const { dosages, families, missing } = data.calls;
  const size = families.at(-1);
  const own = dosages.subarray(marker * size, (marker + 1) * size);
  const known = Float32Array.from(own, (dosage) => dosage !== missing);
  const values = new Float32Array(size);
  const varies = families.slice(1).map((stop, f) => {
    const present = indices(families[f], stop).filter((i) => known[i]);
    const mean = present.reduce((sum, i) => sum + own[i], 0) / present.length;
    for (const i of present) values[i] = own[i] - mean;
    return present.some((i) => values[i]);
  });
  return { values, known, varies };
}

/** As `MapView.linkage`: |r|, or of several families the root of their mean adjusted r squared. */
function strengthOf(a, b) {
  const { families } = data.calls;
  let [explained, freedom] = [0, 0];
  for (let f = 0; f + 1 < families.length; f++) {
    if (!a.varies[f] || !b.varies[f]) continue;
    let product = 0, first = 0, second = 0, shared = 0;
    for (let i = families[f]; i < families[f + 1]; i++) {
      const x = a.values[i] * b.known[i], y = b.values[i] * a.known[i];
      product += x * y;
      first += x * x;
      second += y * y;
      shared += a.known[i] * b.known[i];
    }
    const squared = (product * product) / Math.max(first * second, 1e-12);
    if (!data.families) return Math.min(Math.sqrt(squared), 1);
    if (shared > 2) [explained, freedom] = [explained + (shared - 1) * squared - 1, freedom + shared - 2];
  }
  return Math.min(Math.sqrt(Math.max(explained, 0) / Math.max(freedom, 1)), 1);
}

function colourKey() {
  const key = Object.assign(element("canvas"), { width: 256, height: 1 });
  const pen = key.getContext("2d");
  const ramp = pen.createLinearGradient(0, 0, 256, 0);
  data.colours.heat.forEach((colour, i, all) => ramp.addColorStop(i / (all.length - 1), colour));
  pen.fillStyle = ramp;
  pen.fillRect(0, 0, 256, 1);
  return [key, new Uint32Array(pen.getImageData(0, 0, 256, 1).data.buffer)];
}

/** Along one side: lines between the groups, their names, and where there is room their cM. */
function drawAxis(matrix, markers, isDown) {
  const unit = matrix.side / markers.length;
  const groups = markers.map((marker) => groupOf(calledRow(marker)));
  const starts = indices(0, markers.length).filter((i) => groups[i] !== groups[i - 1]);
  const few = starts.length <= 4;
  const label = (text, along, away, style) =>
    isDown ? matrix.text(text, matrix.left - away, matrix.top + along, style) : matrix.text(text, matrix.left + along, matrix.bottom + away, style);
  let free = 0;
  starts.forEach((start, k) => {
    const [from, to] = [start * unit, (starts[k + 1] ?? markers.length) * unit];
    const [x, y] = isDown ? [matrix.left, matrix.top + from] : [matrix.left + from, matrix.top];
    matrix.line(x, y, isDown ? matrix.right : x, isDown ? y : matrix.bottom, data.colours.grey, few ? 0.8 : 0.25);
    const [name, middle] = [data.groups[groups[start]], (from + to) / 2];
    if (middle >= free) {
      if (few) label(`${name}, ${data.unit}`, middle, isDown ? 54 : 28, { upright: isDown, room: Math.max(to - from, 70) });
      else label(name, middle, 5, { align: "right", upright: !isDown, room: 44 });
      free = middle + (few ? 45 : 13);
    }
    const count = few ? Math.floor((to - from) / 50) : 0;
    for (const marker of new Set(indices(0, count).map((i) => Math.floor((from + ((i + 0.5) * (to - from)) / count) / unit)))) {
      const cm = fixed(data.markers.cm[calledRow(markers[marker])], 1);
      label(cm, (marker + 0.5) * unit, isDown ? 5 : 12, { align: isDown ? "right" : "center" });
    }
  });
}

function drawHeat(canvas, allAcross, allDown, { ordered = true } = {}) {
  const [across, down] = [allAcross, allDown].map((markers) => evenly(markers, MOST_CELLS));
  const matrix = new Matrix(canvas, 66);
  if (!across.length || !down.length) return matrix;
  const [key, shades] = colourKey();
  const [columns, rows] = [across.map(centred), down.map(centred)];
  const image = new ImageData(across.length, down.length);
  const pixels = new Uint32Array(image.data.buffer);
  const mirrored = String(across) === String(down);
  for (let i = 0; i < down.length; i++) {
    for (let j = 0; j < across.length; j++) {
      pixels[i * across.length + j] = mirrored && j < i ? pixels[j * across.length + i] : shades[Math.round(255 * strengthOf(rows[i], columns[j]))];
    }
  }
  const source = Object.assign(element("canvas"), { width: across.length, height: down.length });
  source.getContext("2d").putImageData(image, 0, 0);
  matrix.image(source, matrix.left, matrix.top, matrix.side, matrix.side);
  matrix.frame();
  if (ordered) [across, down].forEach((markers, isDown) => drawAxis(matrix, markers, Boolean(isDown)));
  else matrix.text("Markers in the order of the input", matrix.left + matrix.side / 2, matrix.bottom + 14);
  const [x, y] = [matrix.width - 140, matrix.height - 8];
  matrix.image(key, x, y - 5, 120, 10);
  matrix.text("|correlation|  0", x - 6, y, { align: "right" });
  matrix.text("1", x + 128, y);
  matrix.explain((x, y) => {
    const j = Math.floor(((x - matrix.left) / matrix.side) * across.length);
    const i = Math.floor(((y - matrix.top) / matrix.side) * down.length);
    if (!rows[i] || !columns[j]) return "";
    const named = (row) => `${data.markers.name[row]} (${data.groups[groupOf(row)]}, ${fixed(data.markers.cm[row], 1)} ${data.unit})`;
    return `${named(calledRow(down[i]))}\n${named(calledRow(across[j]))}\n|correlation| ${fixed(strengthOf(rows[i], columns[j]), 2)}`;
  });
  return matrix;
}

function drawLinkage() {
  const { linked, zoom } = shown;
  const all = linked.length ? linked.flatMap(calledOf) : indices(0, data.calls.rows.length);
  const [left, right, top, bottom] = zoom ?? [0, all.length, 0, all.length];
  const names = linked.map((g) => data.groups[g]).join(", ");
  byId("linkage-title").textContent = `Linkage of ${names || "all groups"}`;
  byId("unzoom").disabled = !zoom;
  byId("all-groups").disabled = !linked.length;
  const matrix = drawHeat(byId("heat-after"), all.slice(left, right), all.slice(top, bottom));
  const within = ([from, to], edge, first, last) => {
    const at = (pixel) => first + ((pixel - edge) / matrix.side) * (last - first);
    return [Math.floor(at(from)), Math.ceil(at(to))];
  };
  matrix.onDrag((x, y) => go({ zoom: [...within(x, matrix.left, left, right), ...within(y, matrix.top, top, bottom)] }));
}

function drawUnordered() {
  const { rows, inputRow } = data.calls;
  const markers = evenly(indices(0, rows.length), MOST_CELLS).sort((a, b) => inputRow[a] - inputRow[b]);
  drawHeat(byId("heat-before"), markers, markers, { ordered: false });
}

function drawGroupHeat() {
  const rows = new Set(rowsOnShow());
  const markers = calledOf(shown.group).filter((marker) => rows.has(calledRow(marker)));
  const matrix = drawHeat(byId("group-heat"), markers, markers);
  matrix.onDrag((x) => {
    const at = (pixel) => markers[Math.min(Math.floor(((pixel - matrix.left) / matrix.side) * markers.length), markers.length - 1)];
    if (markers.length) go({ stretch: x.map((pixel) => data.markers.cm[calledRow(at(pixel))]) });
  });
}
