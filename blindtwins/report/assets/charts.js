// Line charts in SVG, in the colours of the figures.

const [BLUE, SKY, VERMILION, GREY] = ["#0072b2", "#56b4e9", "#d55e00", "#777"];
const SPACING = 1.6;

function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  parent?.append(element);
  return element;
}

function ticks([low, high]) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = unit * [1, 2, 5, 10].find((each) => (high - low) / (unit * each) <= 6.5);
  const values = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) values.push(+(i * step).toPrecision(6));
  return values;
}

class Chart {
  // `x` and `y` each have a `label` and a `range`; `key` has a colour and words for each line.
  constructor({ title, status, width, height, x, y, key, left = 52, right = 12 }) {
    const [top, bottom] = [28 + 14 * key.length, height - 40];
    const scale = ([low, high], from, to) => (v) => from + (to - from) * (v - low) / (high - low);
    this.x = scale(x.range, left, width - right);
    this.y = scale(y.range, bottom, top);
    const viewBox = `0 0 ${width} ${height}`;
    this.svg = shape(null, "svg", { width, height, viewBox, role: "img", "aria-label": title });
    const axes = `M${left},${top}V${bottom}H${width - right}`;
    shape(this.svg, "path", { d: axes, stroke: "#000", fill: "none" });
    this.text(left, 14, title, { "font-weight": 600 });
    this.text(width - 6, 14, `status: ${status}`, { "text-anchor": "end", fill: "#555" });
    key.forEach(([stroke, words], i) => {
      shape(this.svg, "path", { d: `M${left},${27 + 14 * i}h18`, stroke, "stroke-width": 2 });
      this.text(left + 24, 31 + 14 * i, words);
    });
    const middle = { "text-anchor": "middle" };
    this.text((left + width - right) / 2, height - 8, x.label, middle);
    this.text(-(top + bottom) / 2, 16, y.label, { ...middle, transform: "rotate(-90)" });
    for (const tick of ticks(x.range)) {
      shape(this.svg, "path", { d: `M${this.x(tick)},${bottom}v4`, stroke: "#000" });
      this.text(this.x(tick), bottom + 16, String(tick).replace("-", "−"), middle);
    }
    for (const tick of y.unmarked ? [] : ticks(y.range)) {
      shape(this.svg, "path", { d: `M${left},${this.y(tick)}h-4`, stroke: "#000" });
      this.text(left - 7, this.y(tick) + 4, tick, { "text-anchor": "end" });
    }
  }

  text(x, y, words, attributes = {}) {
    shape(this.svg, "text", { x, y, ...attributes }, words);
  }

  // A line, broken wherever a value is missing.
  line(xs, ys, attributes) {
    let d = "";
    ys.forEach((y, i) => {
      if (!Number.isFinite(y)) return;
      const move = Number.isFinite(ys[i - 1]) ? "L" : "M";
      d += `${move}${this.x(xs[i]).toFixed(1)},${this.y(y).toFixed(1)}`;
    });
    if (d) shape(this.svg, "path", { d, fill: "none", "stroke-linejoin": "round", ...attributes });
  }
}

// Spectra in black over a model in colour, each divided by its own mean, the earliest at the top.
function stack({ phase, flux, model, marks, ...about }) {
  const [wave, top] = [study.wave, SPACING * (phase.length + 1)];
  const chart = new Chart({
    ...about,
    height: Math.min(1100, 190 + 42 * phase.length),
    left: 26,
    right: 60,
    x: { label: "Rest-frame wavelength (Å)", range: [wave[0], wave.at(-1)] },
    y: { label: "Flux / its mean + offset", range: [-0.3, top], unmarked: true },
  });
  flux.forEach((spectrum, i) => {
    const seen = spectrum.filter(Number.isFinite);
    const level = seen.reduce((sum, value) => sum + Math.abs(value), 0) / seen.length || 1;
    const offset = SPACING * (phase.length - 1 - i);
    const placed = (values) => values.map((value) => value / level + offset);
    const stroke = marks[i] === "dropped" ? VERMILION : SKY;
    const shade = model[i].some(Number.isFinite) ? "#000" : GREY;
    chart.line(wave, placed(model[i]), { stroke, "stroke-width": 2.4, class: "model" });
    chart.line(wave, placed(spectrum), { stroke: shade, "stroke-width": 0.8, class: "observed" });
    const [x, y] = [chart.x(wave.at(-1)) + 4, chart.y(offset + 0.3)];
    chart.text(x, y, `${signed(phase[i], 1)} d`, { "font-size": 10 });
    if (marks[i]) chart.text(x, y + 11, marks[i], { "font-size": 10 });
  });
  return chart.svg;
}
