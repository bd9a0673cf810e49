// Small tools for drawing on a canvas. `data` is set by page.js before anything is drawn.

let data;

const byId = (id) => document.getElementById(id);
const indices = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);
const greatest = (values, floor) => values.reduce((a, b) => (b > a ? b : a), floor);
const least = (values, ceiling) => values.reduce((a, b) => (b < a ? b : a), ceiling);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const fixed = (value, digits) => (Number.isNaN(value) ? "" : value.toFixed(digits));
const percent = (value, digits) => (Number.isNaN(value) ? "" : `${fixed(100 * value, digits)}%`);
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 6 });

/** Names only ever reach the page as text nodes. */
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** The item with the least distance, if that is within `reach`. */
function nearest(items, distance, reach) {
  let best;
  for (const item of items) {
    const d = distance(item);
    if (d < reach) [best, reach] = [item, d];
  }
  return best;
}

function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  return indices(first, Math.floor(high / step + 1e-9) + 1).map((i) => i * step + 0);
}

function padded(low, high) {
  const margin = (high - low) * 0.05 || Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

const FONT = "12px system-ui, sans-serif";

/** How each kind of mark is painted. saving.js writes the same kinds as SVG. */
const PAINTERS = {
  box(pen, { x, y, width, height, colour }) {
    pen.fillStyle = colour;
    pen.fillRect(x, y, width, height);
  },
  outline(pen, { x, y, width, height, colour, weight }) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: weight });
    pen.setLineDash([]);
    pen.strokeRect(x, y, width, height);
  },
  line(pen, { x1, y1, x2, y2, colour, weight, dashes }) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: weight });
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(x1, y1);
    pen.lineTo(x2, y2);
    pen.stroke();
  },
  dot(pen, { x, y, radius, colour }) {
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  },
  text(pen, { text, x, y, colour, align, upright, halo }) {
    pen.save();
    Object.assign(pen, { fillStyle: colour, textAlign: align });
    pen.translate(x, y);
    if (upright) pen.rotate(-Math.PI / 2);
    if (halo) {
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4, lineJoin: "round" });
      pen.setLineDash([]);
      pen.strokeText(text, 0, 0);
    }
    pen.fillText(text, 0, 0);
    pen.restore();
  },
  image(pen, { source, x, y, width, height }) {
    pen.imageSmoothingEnabled = source.width > width * pen.getTransform().a;
    pen.drawImage(source, x, y, width, height);
  },
};

function penOf(canvas, width, height, ratio) {
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return Object.assign(pen, { font: FONT, textBaseline: "middle" });
}

function paint(pen, mark) {
  pen.globalAlpha = mark.alpha;
  PAINTERS[mark.kind](pen, mark);
}

/** A cleared canvas, measured in CSS pixels. It keeps its marks, so that it can be saved. */
class Sheet {
  constructor(canvas, heightFor) {
    this.canvas = canvas;
    this.width = Math.max(canvas.clientWidth, 240);
    this.height = Math.round(heightFor(this.width));
    this.pen = penOf(canvas, this.width, this.height, window.devicePixelRatio || 1);
    this.marks = [];
    this.dashes = [];
    offerToSave(this);
  }

  add(mark) {
    this.marks.push(mark);
    paint(this.pen, mark);
  }

  box(x, y, width, height, colour, alpha = 1) {
    this.add({ kind: "box", x, y, width, height, colour, alpha });
  }

  outline(x, y, width, height, colour, alpha = 1, weight = 1) {
    this.add({ kind: "outline", x, y, width, height, colour, alpha, weight });
  }

  line(x1, y1, x2, y2, colour, alpha = 1, weight = 1) {
    this.add({ kind: "line", x1, y1, x2, y2, colour, alpha, weight, dashes: this.dashes });
  }

  dot(x, y, radius, colour, alpha = 1) {
    this.add({ kind: "dot", x, y, radius, colour, alpha });
  }

  image(source, x, y, width, height) {
    this.add({ kind: "image", source, x, y, width, height, alpha: 1 });
  }

  cross(x, y, radius, colour) {
    this.line(x - radius, y - radius, x + radius, y + radius, colour, 1, 1.5);
    this.line(x - radius, y + radius, x + radius, y - radius, colour, 1, 1.5);
  }

  /** Text that is wider than `room` loses its start, since names tend to differ at the end. */
  text(text, x, y, { align = "center", room = Infinity, upright = false, halo = false, colour = data.colours.ink } = {}) {
    const pen = this.pen;
    let shown = text;
    for (let kept = Math.min(text.length, 60); kept > 1; kept--) {
      if (pen.measureText(shown).width <= room) break;
      shown = `…${text.slice(1 - kept)}`;
    }
    this.add({ kind: "text", text: shown, x, y, colour, align, upright, halo, alpha: 1 });
  }

  /** Show a band while the pointer is dragged, and then give `done` its two ranges of pixels. */
  onDrag(done, { wholeHeight = false } = {}) {
    const { canvas } = this;
    const band = byId("band");
    canvas.onpointerdown = (down) => {
      const frame = canvas.getBoundingClientRect();
      const range = (a, b, from, to) => [a, b].map((v) => clamp(v, from, to)).sort((p, q) => p - q);
      const ranges = (now) => [
        range(down.clientX - frame.left, now.clientX - frame.left, this.left, this.right),
        wholeHeight ? [this.top, this.bottom] : range(down.clientY - frame.top, now.clientY - frame.top, this.top, this.bottom),
      ];
      const dragging = new AbortController();
      const on = (type, listener) => addEventListener(type, listener, { signal: dragging.signal, capture: true });
      const stop = () => {
        dragging.abort();
        band.hidden = byId("tip").hidden = true;
      };
      on("pointermove", (now) => {
        const [[left, right], [top, bottom]] = ranges(now);
        const place = { left: frame.left + left, top: frame.top + top, width: right - left, height: bottom - top };
        for (const [name, pixels] of Object.entries(place)) band.style[name] = `${pixels}px`;
        band.hidden = false;
      });
      on("pointercancel", stop);
      on("pointerup", (up) => {
        stop();
        const both = ranges(up);
        if (both.every(([from, to]) => to - from >= 6)) done(...both);
      });
    };
  }

  /** Show `describe(x, y)` beside the pointer, if it gives a text. */
  explain(describe) {
    const tip = byId("tip");
    this.canvas.onpointerleave = () => (tip.hidden = true);
    this.canvas.onpointermove = (event) => {
      const text = describe(event.offsetX, event.offsetY);
      tip.hidden = !text;
      tip.textContent = text;
      tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
      tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
    };
  }
}

/** A sheet with axes. `x` and `y` turn values into pixels. */
class Plot extends Sheet {
  constructor(canvas, height, { xRange, yRange, xLabel, yLabel, left = 56, yTicks = true }) {
    super(canvas, () => height);
    Object.assign(this, { left, right: this.width - 14, top: 8 });
    this.bottom = height - (xLabel ? 40 : 22);
    const scale = ([low, high], from, to) => (v) => from + ((v - low) / (high - low)) * (to - from);
    this.x = scale(xRange, this.left, this.right);
    this.y = scale(yRange, this.bottom, this.top);
    this.valueAt = scale([this.left, this.right], ...xRange);
    const { pale, grey } = data.colours;
    for (const tick of ticks(...xRange, this.width / 70)) {
      this.box(Math.round(this.x(tick)), this.bottom, 1, 4, grey);
      this.text(number(tick), this.x(tick), this.bottom + 13);
    }
    for (const tick of yTicks ? ticks(...yRange, Math.max(4, height / 45)) : []) {
      this.box(left, Math.round(this.y(tick)), this.right - left, 1, pale);
      this.text(number(tick), left - 6, this.y(tick), { align: "right" });
    }
    this.box(left, this.bottom, this.right - left, 1, grey);
    if (xLabel) this.text(xLabel, (left + this.right) / 2, height - 9, { room: this.right - left });
    if (yLabel) this.text(yLabel, 8, (this.top + this.bottom) / 2, { upright: true });
  }

  /** Draw items as points, flagged ones as crosses on top, and describe the one pointed at. */
  scatter(items, xOf, yOf, describe, isFlagged = () => false) {
    const radius = items.length > 2000 ? 1.2 : items.length > 400 ? 1.8 : 2.6;
    const at = (item) => [this.x(xOf(item)), this.y(yOf(item))];
    const { blue, vermilion } = data.colours;
    for (const item of items) if (!isFlagged(item)) this.dot(...at(item), radius, blue, 0.55);
    for (const item of items.filter(isFlagged)) this.cross(...at(item), radius + 0.6, vermilion);
    this.explain((x, y) => {
      const distance = (item) => Math.hypot(this.x(xOf(item)) - x, this.y(yOf(item)) - y);
      const item = nearest(items, distance, 20);
      return item === undefined ? "" : describe(item);
    });
  }
}

/** A square with room at its left and below for the names of its parts. */
class Matrix extends Sheet {
  constructor(canvas, below = 4) {
    const left = 66;
    super(canvas, (width) => width - left - 4 + below);
    const side = this.width - left - 10;
    Object.assign(this, { left, side, right: left + side, top: 6, bottom: 6 + side });
  }

  /** Frame the square from `from` to `to`, as shares of the side. */
  frame(from = 0, to = 1) {
    const side = (to - from) * this.side;
    this.outline(this.left + from * this.side, this.top + from * this.side, side, side, data.colours.grey, 0.7);
  }

  blocks(labels, bounds) {
    const share = (bound) => bound / bounds.at(-1);
    let free = 0;
    labels.forEach((label, g) => {
      this.frame(share(bounds[g]), share(bounds[g + 1]));
      const middle = this.top + share((bounds[g] + bounds[g + 1]) / 2) * this.side;
      if (middle < free || bounds[g] === bounds[g + 1]) return;
      this.text(label, this.left - 5, middle, { align: "right", room: this.left - 5 });
      free = middle + 13;
    });
    this.explain((_, y) => labels.find((_, g) => y < this.top + share(bounds[g + 1]) * this.side));
  }
}
