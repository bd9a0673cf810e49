// What the offspring have inherited: one individual's chromosomes, and one group's individuals.

const MOST_ROWS = 300;
const MIXED = "#d3dae1";

const homologsOf = (parent) => indices(0, data.inheritance.parent.length).filter((h) => data.inheritance.parent[h] === parent);
const parentsShown = () => [...new Set(data.inheritance.parent)];

function homologColour(h) {
  const { homologs } = data.inheritance;
  const colours = data.colours.homologs;
  return homologs.length <= colours.length ? colours[h] : `hsl(${Math.round(137.5 * h) % 360} 55% ${h % 2 ? 62 : 40}%)`;
}

/** By individual, the stretches of group `g`: their cM, and their `row` in `data.inheritance`. */
function stretchesOf(g) {
  const { bounds, individual, start } = data.inheritance;
  const found = new Map();
  for (let row = bounds[g]; row < bounds[g + 1]; row++) {
    const goesOn = row + 1 < bounds[g + 1] && individual[row + 1] === individual[row];
    if (!found.has(individual[row])) found.set(individual[row], []);
    found.get(individual[row]).push({ row, from: start[row], to: goesOn ? start[row + 1] : groupEnd(g) });
  }
  return found;
}

const cellsOf = (values, row, homologs) => homologs.map((h) => values[row * data.inheritance.homologs.length + h]);

/** The cM midway between each two sure stretches that differ in these homologs. */
function crossoversIn(stretches, homologs) {
  const { halves, unsure } = data.inheritance;
  const sure = stretches.filter(({ row }) => !cellsOf(unsure, row, homologs).some(Boolean));
  const state = ({ row }) => String(cellsOf(halves, row, homologs));
  return sure.slice(1).flatMap((next, i) => (state(next) === state(sure[i]) ? [] : [(sure[i].to + next.from) / 2]));
}

/** A bar along `xOf`, whose height the homologs share by their copies. Just two get one colour for both. */
function drawBar(sheet, stretches, homologs, xOf, y, height) {
  for (const { row, from, to } of stretches) {
    const copies = cellsOf(data.inheritance.halves, row, homologs);
    const unit = height / copies.reduce((a, b) => a + b);
    const [left, right] = [Math.round(xOf(from)), Math.round(xOf(to))];
    if (homologs.length === 2 && copies.every(Boolean)) {
      sheet.box(left, y, right - left, height, MIXED);
      continue;
    }
    let top = y;
    copies.forEach((count, k) => {
      if (count && right > left) sheet.box(left, top, right - left, count * unit, homologColour(homologs[k]));
      top += count * unit;
    });
  }
}

function drawKey(sheet, left, y) {
  const entries = data.inheritance.homologs.map((name, h) => [name, homologColour(h)]);
  if (parentsShown().some((parent) => homologsOf(parent).length === 2)) entries.push(["both, or unsure", MIXED]);
  const step = Math.min(120, (sheet.width - left) / entries.length);
  entries.forEach(([name, colour], k) => {
    sheet.box(left + k * step, y - 5, 10, 10, colour);
    sheet.text(name, left + k * step + 14, y, { align: "left", room: step - 16 });
  });
}

function drawHaplotypes() {
  const chosen = shown.individual;
  byId("haplotypes-part").hidden = chosen === null;
  if (chosen === null) return;
  const { individual, status, detail, used } = data.individuals;
  const groups = data.inheritance ? data.groups.map((_, g) => stretchesOf(g).get(chosen)) : [];
  const why = !data.inheritance ? "This result holds no haplotypes." : used[chosen] ? "The page has no room for its haplotypes." : "It is not in the map, so it has no haplotypes.";
  byId("haplotypes-title").textContent = `${individual[chosen]}: ${[status[chosen], detail[chosen]].filter(Boolean).join("; ")}`;
  byId("haplotypes-note").textContent = groups[0] ? "The homologs that it has along each group. A black tick is a crossover." : why;
  const canvas = byId("haplotypes");
  canvas.hidden = !groups[0];
  if (canvas.nextElementSibling) canvas.nextElementSibling.hidden = canvas.hidden;
  if (canvas.hidden) return;

  const parents = parentsShown().map(homologsOf);
  const columns = groups.length > 10 && canvas.clientWidth > 800 ? Math.min(Math.ceil(groups.length / 12), 3) : 1;
  const [down, depth] = [Math.ceil(groups.length / columns), 14 * parents.length + 12];
  const sheet = new Sheet(canvas, () => 28 + down * depth + 24);
  const width = sheet.width / columns;
  const longest = greatest(data.groups.map((_, g) => groupEnd(g) - groupStart(g)), 1);
  const scale = (width - 100) / longest;
  drawKey(sheet, 60, 10);
  groups.forEach((stretches, g) => {
    const [left, top] = [Math.floor(g / down) * width + 60, 28 + (g % down) * depth];
    const xOf = (cm) => left + (cm - groupStart(g)) * scale;
    sheet.text(data.groups[g], left - 6, top + 7 * parents.length, { align: "right", room: 54 });
    parents.forEach((homologs, p) => {
      drawBar(sheet, stretches, homologs, xOf, top + 14 * p, 12);
      for (const cm of crossoversIn(stretches, homologs)) sheet.line(xOf(cm), top + 14 * p - 2, xOf(cm), top + 14 * p + 14, "#000", 1, 2);
    });
  });
  for (const column of indices(0, columns)) {
    for (const tick of ticks(0, longest, width / 90)) {
      sheet.text(tick ? number(tick) : "0 cM", column * width + 60 + tick * scale, sheet.height - 14);
    }
  }
}

function drawGenotypes() {
  const [low, high] = shown.stretch ?? [groupStart(shown.group), Math.max(groupEnd(shown.group), groupStart(shown.group) + 1)];
  const all = [...stretchesOf(shown.group)].map(([who, stretches]) => [who, stretches.filter(({ from, to }) => to >= low && from <= high)]);
  const rows = evenly(all.filter(([, stretches]) => stretches.length), MOST_ROWS);
  const parents = parentsShown().map(homologsOf);
  const depth = clamp(2 * Math.floor(330 / rows.length), 2, 10);
  const top = 24;
  const sheet = new Sheet(byId("genotypes"), () => top + rows.length * depth + 26);
  const width = sheet.width / parents.length;
  drawKey(sheet, 20, 10);
  if (rows.length < all.length) sheet.text(`${rows.length} of ${number(all.length)}`, sheet.width - 20, 10, { align: "right", halo: true });
  const panels = parents.map((homologs, p) => {
    const xOf = (cm) => p * width + 20 + ((clamp(cm, low, high) - low) / (high - low)) * (width - 40);
    const keyed = rows.map(([who, stretches]) => {
      const state = String(cellsOf(data.inheritance.halves, stretches[0].row, homologs));
      return { who, stretches, state, crossovers: crossoversIn(stretches, homologs) };
    });
    keyed.sort((a, b) => NAMES.compare(b.state, a.state) || (b.crossovers[0] ?? high) - (a.crossovers[0] ?? high));
    keyed.forEach(({ stretches }, i) => drawBar(sheet, stretches, homologs, xOf, top + i * depth, depth));
    ticks(low, high, width / 80).forEach((tick, i) => sheet.text(number(tick) + (i ? "" : " cM"), xOf(tick), sheet.height - 12));
    return keyed;
  });
  const rowAt = (x, y) => panels[Math.floor(x / width)]?.[Math.floor((y - top) / depth)];
  sheet.explain((x, y) => {
    const row = rowAt(x, y);
    if (!row) return "";
    const places = row.crossovers.map((cm) => fixed(cm, 0)).join(", ");
    return `${data.individuals.individual[row.who]}\n${places ? `Crossovers near ${places} cM` : "No crossover"}`;
  });
  sheet.canvas.onclick = ({ offsetX, offsetY }) => {
    const row = rowAt(offsetX, offsetY);
    if (row) visitIndividual(row.who);
  };
}
