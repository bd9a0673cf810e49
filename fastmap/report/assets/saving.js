// Figures as SVG and PNG, and tables as CSV.

const PRINT_SCALE = 4; // pixels to a CSS pixel: 384 to the inch

function svgOf(sheet) {
  const node = (tag, attributes, text = "") => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) {
      made.setAttribute(name, typeof value === "number" ? Number(value.toFixed(2)) : value);
    }
    // XML has no way to write control characters.
    return Object.assign(made, { textContent: text.replace(/[\0-\x1f]/g, " ") });
  };
  const place = ({ x, y, width, height }) => ({ x, y, width, height });
  const stroke = (mark) => ({ fill: "none", stroke: mark.colour, "stroke-width": mark.weight });
  const shapes = {
    box: (m) => node("rect", { ...place(m), fill: m.colour }),
    outline: (m) => node("rect", { ...place(m), ...stroke(m) }),
    line: (m) => node("line", { x1: m.x1, y1: m.y1, x2: m.x2, y2: m.y2, ...stroke(m), "stroke-dasharray": m.dashes.join(" ") || "none" }),
    dot: (m) => node("circle", { cx: m.x, cy: m.y, r: m.radius, fill: m.colour }),
    image: (m) => node("image", { ...place(m), href: m.source.toDataURL(), preserveAspectRatio: "none", "image-rendering": "pixelated" }),
    text: (m) => {
      const attributes = {
        transform: `translate(${m.x} ${m.y}) rotate(${m.upright ? -90 : 0})`,
        dy: "0.35em",
        fill: m.colour,
        "text-anchor": { left: "start", center: "middle", right: "end" }[m.align],
      };
      const halo = m.halo ? { stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" } : {};
      return node("text", { ...attributes, ...halo }, m.text);
    },
  };
  const { width, height } = sheet;
  const svg = node("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": "sans-serif", "font-size": 12 });
  for (const mark of sheet.marks) {
    const shape = svg.appendChild(shapes[mark.kind](mark));
    if (mark.alpha < 1) shape.setAttribute("opacity", mark.alpha.toFixed(2));
  }
  return new XMLSerializer().serializeToString(svg);
}

function pngOf(sheet) {
  const canvas = element("canvas");
  const pen = penOf(canvas, sheet.width, sheet.height, PRINT_SCALE);
  PAINTERS.box(pen, { x: 0, y: 0, width: sheet.width, height: sheet.height, colour: "#fff" });
  for (const mark of sheet.marks) paint(pen, mark);
  return canvas.toDataURL("image/png");
}

function csvOf(table) {
  const field = (cell) => {
    const text = cell.textContent;
    if (/^-?[\d,.]+%?$/.test(text) && !cell.classList.contains("text")) return text.replaceAll(",", "");
    // A spreadsheet would run a name that starts like a formula.
    return `"${text.replace(/^(?='*\s*[-=+@])/, "'").replaceAll('"', '""')}"`;
  };
  return [...table.rows].map((row) => `${[...row.cells].map(field).join(",")}\r\n`).join("");
}

const urlOf = (text, type) => URL.createObjectURL(new Blob([text], { type }));

/** Buttons below `part`, one for each ending that `makers` can give the URL of a file for. */
function addSaving(part, name, makers) {
  if (part.nextElementSibling?.className === "save") part.nextElementSibling.remove();
  const bar = element("div", "", "save");
  for (const [ending, make] of Object.entries(makers)) {
    const button = bar.appendChild(element("button", ending.toUpperCase()));
    button.ariaLabel = `Save ${name} as ${ending.toUpperCase()}`;
    button.onclick = () => {
      const download = `${name.toLowerCase().replace(/\W+/g, "_")}.${ending}`;
      Object.assign(element("a"), { download, href: make() }).click();
    };
  }
  part.after(bar);
}

function offerToSave(sheet) {
  const makers = { svg: () => urlOf(svgOf(sheet), "image/svg+xml"), png: () => pngOf(sheet) };
  addSaving(sheet.canvas, sheet.canvas.ariaLabel, makers);
}

function offerTable(table) {
  // The mark at the start tells Excel that the file is UTF-8.
  addSaving(table.parentElement, table.id, { csv: () => urlOf(`\ufeff${csvOf(table)}`, "text/csv") });
}
