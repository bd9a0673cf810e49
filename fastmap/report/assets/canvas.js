// Small tools for drawing on a canvas. `data` is set by page.js before anything is drawn.

let data;

const byId = (id) => document.getElementById(id);
const indices = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);
const greatest = (values, floor) => values.reduce((a, b) => (b > a ? b : a), floor);
const least = (values, ceiling) => values.reduce((a, b) => (b < a ? b : a), ceiling);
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

/** A cleared canvas, sharp on any screen, measured in CSS pixels. */
class Sheet {
  constructor(canvas, heightFor) {
    this.canvas = canvas;
    this.width = Math.max(canvas.clientWidth, 240);
    this.height = Math.round(heightFor(this.width));
    const ratio = window.devicePixelRatio || 1;
    canvas.width = this.width * ratio;
    canvas.height = this.height * ratio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.font = "12px system-ui, sans-serif";
    this.pen.textBaseline = "middle";
  }

  box(x, y, width, height, colour, alpha = 1) {
    this.pen.fillStyle = colour;
    this.pen.globalAlpha = alpha;
    this.pen.fillRect(x, y, width, height);
  }

  line(x1, y1, x2, y2, colour, alpha = 1, width = 1) {
    Object.assign(this.pen, { strokeStyle: colour, globalAlpha: alpha, lineWidth: width });
    this.pen.beginPath();
    this.pen.moveTo(x1, y1);
    this.pen.lineTo(x2, y2);
    this.pen.stroke();
  }

  dot(x, y, radius, colour, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour, globalAlpha: alpha });
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  cross(x, y, radius, colour) {
    this.line(x - radius, y - radius, x + radius, y + radius, colour, 1, 1.5);
    this.line(x - radius, y + radius, x + radius, y - radius, colour, 1, 1.5);
  }

  /** Text that is wider than `room` loses its start, since names tend to differ at the end. */
  text(text, x, y, { align = "center", room = Infinity, upright = false, halo = false } = {}) {
    const pen = this.pen;
    let shown = text;
    for (let kept = Math.min(text.length, 60); kept > 1; kept--) {
      if (pen.measureText(shown).width <= room) break;
      shown = `…${text.slice(1 - kept)}`;
    }
    pen.save();
    Object.assign(pen, { fillStyle: data.colours.ink, globalAlpha: 1, textAlign: align });
    pen.translate(x, y);
    if (upright) pen.rotate(-Math.PI / 2);
    if (halo) {
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4, lineJoin: "round" });
      pen.strokeText(shown, 0, 0);
    }
    pen.fillText(shown, 0, 0);
    pen.restore();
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

/** A square matrix of `size` rows, with the groups that `bounds` divide it into, if any. */
class Matrix extends Sheet {
  constructor(canvas, size, margin) {
    super(canvas, (width) => width - margin + 34);
    Object.assign(this, { size, left: margin, side: this.width - margin - 1 });
  }

  frame(from = 0, to = this.size, colour = data.colours.grey) {
    const unit = this.side / this.size;
    Object.assign(this.pen, { strokeStyle: colour, globalAlpha: 0.7, lineWidth: 1 });
    const side = (to - from) * unit;
    this.pen.strokeRect(this.left + from * unit + 0.5, from * unit + 0.5, side, side);
  }

  blocks(labels, bounds) {
    const unit = this.side / this.size;
    let free = 0;
    labels.forEach((label, g) => {
      this.frame(bounds[g], bounds[g + 1]);
      const middle = ((bounds[g] + bounds[g + 1]) / 2) * unit;
      if (middle < free || bounds[g] === bounds[g + 1]) return;
      this.text(label, this.left - 5, Math.max(middle, 6), { align: "right", room: this.left - 5 });
      free = Math.max(middle, 6) + 13;
    });
    this.explain((_, y) => labels.find((_, g) => y < bounds[g + 1] * unit));
  }

  /** Paint `strengthAt(row, column)`, from 0 to 255, with a key below. */
  heat(strengthAt) {
    const key = Object.assign(document.createElement("canvas"), { width: 256, height: 1 });
    const keyPen = key.getContext("2d");
    const ramp = keyPen.createLinearGradient(0, 0, 256, 0);
    data.colours.heat.forEach((colour, i, all) => ramp.addColorStop(i / (all.length - 1), colour));
    keyPen.fillStyle = ramp;
    keyPen.fillRect(0, 0, 256, 1);
    const shades = new Uint32Array(keyPen.getImageData(0, 0, 256, 1).data.buffer);

    const { size, pen } = this;
    const image = new ImageData(size, size);
    const pixels = new Uint32Array(image.data.buffer);
    for (let i = 0; i < size * size; i++) pixels[i] = shades[strengthAt((i / size) | 0, i % size)];
    const source = Object.assign(document.createElement("canvas"), { width: size, height: size });
    source.getContext("2d").putImageData(image, 0, 0);
    pen.imageSmoothingEnabled = size > this.side * devicePixelRatio;
    pen.drawImage(source, this.left, 0, this.side, this.side);
    const [x, y] = [this.width - 135, this.side + 17];
    pen.drawImage(key, x, y - 5, 120, 10);
    this.text("|correlation|  0", x - 6, y, { align: "right" });
    this.text("1", x + 128, y);
    this.frame();
  }
}
