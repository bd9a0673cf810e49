// One group against the reference: its markers and conflicts, and its cM/Mb.

const MOST_LABELS = 8;

/** Where the reference has a marker, and what the cross makes of that. */
function referenceOf(row) {
  const { chromosome, bp, referenceCm, conflict } = data.markers;
  const position = referenceCm?.[row] >= 0 ? `${fixed(referenceCm[row], 1)} cM` : bp?.[row] >= 0 && number(bp[row]);
  return [chromosome?.[row], position].filter(Boolean).join(": ") + (conflict?.[row] ? ` (${conflict[row]})` : "");
}

/** A box, or a bar at the right or along the foot for a stretch with only one of its places. */
function drawMarks(plot, marks) {
  const { vermilion } = data.colours;
  for (const { text, x, cm } of marks) {
    const [left, right] = x ? [plot.x(x[0]) - 3, plot.x(x[1]) + 3] : [plot.right + 2, plot.right + 13];
    const [top, bottom] = cm ? [plot.y(cm[1]) - 3, plot.y(cm[0]) + 3] : [plot.bottom - 6, plot.bottom];
    plot.box(left, top, right - left, bottom - top, vermilion, 0.12);
    plot.outline(left, top, right - left, bottom - top, vermilion);
    if (marks.length > MOST_LABELS) continue;
    const onLeft = left + right > plot.left + plot.right;
    const style = { align: onLeft ? "right" : "left", room: 120, halo: true };
    plot.text(text, onLeft ? left - 4 : right + 4, cm ? (top + bottom) / 2 : top - 2, style);
  }
}

function drawRates({ axis, curves, marks }, xRange) {
  const yRange = [0, 1.08 * greatest(curves.flatMap((curve) => curve.rates), 0) || 1];
  const plot = new Plot(byId("rates"), 170, { xRange, yRange, xLabel: axis, yLabel: "cM/Mb" });
  for (const { x } of marks.filter((mark) => mark.x)) {
    plot.box(plot.x(x[0]), plot.top, plot.x(x[1]) - plot.x(x[0]), plot.bottom - plot.top, data.colours.vermilion, 0.12);
  }
  for (const { name, edges, rates } of curves) {
    const [colour, dashes] = data.colours.sexes[name];
    plot.dashes = dashes;
    rates.forEach((rate, i) => {
      if (Number.isNaN(rate)) return;
      const [left, right, y] = [plot.x(edges[i]), plot.x(edges[i + 1]), plot.y(rate)];
      if (!dashes.length) return plot.box(left, y, right - left, plot.bottom - y, colour, 0.4);
      plot.line(left, y, right, y, colour, 1, 1.3);
      if (rates[i + 1] >= 0) plot.line(right, y, right, plot.y(rates[i + 1]), colour, 1, 1.3);
    });
  }
  const { edges } = curves[0];
  plot.explain((x) => {
    const i = edges.findIndex((edge) => edge > plot.valueAt(x)) - 1;
    if (i < 0) return "";
    const lines = curves.map(({ name, rates }) => `${name}: ${rates[i] >= 0 ? `${rates[i].toPrecision(3)} cM/Mb` : "not known"}`);
    return [`${number(edges[i])} to ${number(edges[i + 1])} Mb`, ...lines].join("\n");
  });
  const lines = curves.slice(1).map(({ name }) => `${name} is ${data.colours.sexes[name][1][0] > 1 ? "dashed" : "dotted"}`);
  byId("rates-note").textContent =
    `In windows of ${number(data.physical.window)} Mb.` + (lines.length ? ` Bars are the average; ${lines.join(" and ")}.` : "");
}

function drawPhysical() {
  const own = data.physical?.groups[shown.group];
  const { x, flagged, offAxis } = data.physical ?? {};
  const rows = own ? groupRows(shown.group).filter((row) => x[row] >= 0) : [];
  byId("physical-part").hidden = !rows.length;
  byId("rates-part").hidden = !own?.curves.length;
  if (!rows.length) return;
  const { cm } = data.markers;
  const { vermilion, grey } = data.colours;
  const xRange = padded(0, greatest(rows.map((row) => x[row]).concat(own.marks.flatMap((mark) => mark.x ?? [])), 0));
  const yRange = padded(groupStart(shown.group), groupEnd(shown.group));
  const plot = new Plot(byId("physical"), 270, { xRange, yRange, xLabel: own.axis, yLabel: data.unit });
  const elsewhere = groupRows(shown.group).filter((row) => offAxis[row]);
  const [orange, others] = [1, 0].map((flag) => elsewhere.filter((row) => flagged[row] === flag));
  for (const row of others) plot.box(plot.right + 3, plot.y(cm[row]), 9, 1.5, grey, 0.8);
  for (const row of orange) plot.box(plot.right + 3, plot.y(cm[row]), 9, 1.5, vermilion, 0.8);
  const describe = (row) => `${describeMarker(row)}\n${referenceOf(row)}`;
  plot.scatter(rows, (row) => x[row], (row) => cm[row], describe, (row) => flagged[row]);
  drawMarks(plot, own.marks);
  byId("physical-note").textContent =
    "A flat stretch has little recombination." +
    (rows.some((row) => flagged[row]) ? " Orange crosses conflict with the reference." : "") +
    (orange.length ? ` Orange ticks: ${number(orange.length)} that the reference puts elsewhere.` : "") +
    (others.length ? ` Grey ticks: ${number(others.length)} off this axis, in no conflict.` : "");
  if (own.curves.length) drawRates(own, xRange);
}

function linkConflicts() {
  [...(byId("conflict-table")?.tBodies[0].rows ?? [])].forEach((line, i) => {
    const [group, from, to] = data.reference.conflicts[i];
    if (group >= 0) onChoice(line, () => visitGroup(group, [from - 10, to + 10]));
  });
}
