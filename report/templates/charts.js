// Axes and marks in SVG. Text only ever enters the page as a text node.

const LETTER_WIDTH = 6.6;
const range = (count) => Array.from({ length: count }, (_, index) => index);
const withUnit = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

function shape(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

function element(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

function shortened(text, pixels) {
  const letters = [...text], most = Math.max(2, Math.floor(pixels / LETTER_WIDTH));
  return letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
}

// With the digits that tell apart values `step` apart.
function format(value, step = Math.abs(value) / 1000) {
  if (value === 0 || !Number.isFinite(value)) return String(value);
  const size = Math.floor(Math.log10(Math.abs(value)));
  const digits = Math.min(15, Math.max(1, size - Math.floor(Math.log10(step)) + 1));
  const rounded = Number(value.toPrecision(digits));
  const plain = String(rounded), exponential = rounded.toExponential().replace("e+", "e");
  return (size > -5 && size < 6) || plain.length <= exponential.length ? plain : exponential;
}

function valueText(input, value) {
  if (input.choices) return input.choices[value];
  return input.scale === "log" ? format(value) : format(value, (input.high - input.low) / 1e4);
}

// An input's value at a share of its range, and back.
function fromShare({ bounds: [low, high], scale }, share) {
  return scale === "log" ? low * (high / low) ** share : low + (high - low) * share;
}

function toShare({ bounds: [low, high], scale }, value) {
  return scale === "log" ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

function extent(values) {
  const finite = values.filter(Number.isFinite);
  return finite.length ? [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))] : [0, 1];
}

// An axis has `bounds` and a `title`, and may have the `scale`, `type` and `choices` of an input.
function axisOver(values, title) {
  const [low, high] = extent(values);
  const margin = high - low > 1e-14 * Math.abs(high) ? 0.05 * (high - low) : 0.1 * Math.abs(high) || 1;
  return { bounds: [low - margin, high + margin], title };
}

function inputAxis(input, title, values = []) {
  if (input.choices) return { ...input, title, bounds: [-0.5, input.choices.length - 0.5] };
  const whole = { ...input, bounds: extent([...input.bounds, ...values]) };
  const margin = input.type === "integer" ? 0.05 : 0.025;
  return { ...input, title, bounds: [fromShare(whole, -margin), fromShare(whole, 1 + margin)] };
}

function ticks(axis, count, pixels) {
  const [low, high] = axis.bounds;
  if (axis.choices) {
    const every = Math.ceil(axis.choices.length / (2 * count));
    const room = pixels ?? 110 * axis.choices.length;
    const labelled = axis.choices.map((choice, index) => [index, shortened(choice, (room * every) / axis.choices.length)]);
    return labelled.filter(([index]) => index % every === 0);
  }
  if (axis.scale === "log" && high > 12 * low) {
    const first = Math.floor(Math.log10(low)), decades = Math.log10(high / low);
    const leads = 3 * decades <= count + 1 ? [1, 2, 5] : decades < 2 ? [1, 3] : [1];
    const every = Math.ceil(decades / count);
    return range(Math.ceil(decades) + 1)
      .filter((index) => (first + index) % every === 0)
      .flatMap((index) => leads.map((lead) => Number(`${lead}e${first + index}`)))
      .filter((value) => value >= low && value <= high)
      .map((value) => [value, format(value)]);
  }
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((lead) => lead * power >= 0.8 * rough), axis.type === "integer" ? 1 : 0);
  const values = range(2 * count).map((index) => (Math.ceil(low / step) + index) * step + 0);
  const found = values.filter((value) => value <= high).map((value) => [value, format(value, step)]);
  const crowded = pixels && found.reduce((sum, [, text]) => sum + text.length + 1, 0) * LETTER_WIDTH > pixels;
  return crowded && count > 1 ? ticks(axis, count - 1, pixels) : found;
}

class Chart {
  // Without a `yAxis` it is a strip whose y runs from 0 to 1.
  constructor(host, height, xAxis, yAxis, width = host.clientWidth) {
    const yTicks = yAxis ? ticks(yAxis, Math.max(4, Math.round(height / 55))) : [];
    const longest = Math.max(0, ...yTicks.map(([, text]) => text.length));
    this.left = 10 + LETTER_WIDTH * longest + (yAxis?.title ? 20 : 0);
    this.right = Math.max(width - 12, this.left + 40);
    this.top = 8;
    this.bottom = height - (xAxis.title ? 40 : 22);
    const within = (share) => Math.min(50, Math.max(-50, share));
    this.x = (value) => this.left + within(toShare(xAxis, value)) * (this.right - this.left);
    this.y = (value) => this.bottom - within(yAxis ? toShare(yAxis, value) : value) * (this.bottom - this.top);

    host.replaceChildren();
    this.svg = shape(host, "svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" });
    this.svg.setAttribute("aria-label", [yAxis?.title, xAxis.title ?? xAxis.name].filter(Boolean).join(" against "));
    this.drawAxes(xAxis, yAxis, yTicks, width);
    // An inner SVG clips the marks to the plot.
    const box = [this.left - 4, this.top - 4, this.right - this.left + 8, this.bottom - this.top + 8];
    this.marks = shape(this.svg, "svg", { x: box[0], y: box[1], width: box[2], height: box[3], viewBox: box.join(" ") });
  }

  drawAxes(xAxis, yAxis, yTicks, width) {
    const { svg, left, right, top, bottom } = this;
    if (!yAxis) shape(svg, "rect", { class: "strip", x: left, y: top - 3, width: right - left, height: bottom - top + 6, rx: 4 });
    for (const [value, text] of ticks(xAxis, Math.max(3, Math.round((right - left) / 70)), right - left)) {
      const x = this.x(value), inside = Math.min(x, width - (text.length * LETTER_WIDTH) / 2);
      shape(svg, "line", { class: "grid", x1: x, x2: x, y1: top, y2: bottom });
      shape(svg, "text", { x: inside, y: bottom + 16, "text-anchor": "middle" }, text);
    }
    for (const [value, text] of yTicks) {
      const y = this.y(value);
      shape(svg, "line", { class: "grid", x1: left, x2: right, y1: y, y2: y });
      shape(svg, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, text);
    }
    const title = (text, room, place) =>
      text && shape(svg, "text", { class: "title", "text-anchor": "middle", ...place }, shortened(text, room));
    title(xAxis.title, right - left, { x: (left + right) / 2, y: bottom + 35 });
    title(yAxis?.title, bottom - top, { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` });
  }

  at(x, y) {
    return `${this.x(x).toFixed(1)} ${this.y(y).toFixed(1)}`;
  }

  path(kind, d, tip) {
    const node = shape(this.marks, "path", { class: kind, d });
    if (tip) shape(node, "title", {}, tip);
    return node;
  }

  line(kind, x1, y1, x2, y2) {
    return this.path(kind, `M${this.at(x1, y1)}L${this.at(x2, y2)}`);
  }

  outline(form, x, y, r) {
    const strokes = {
      circle: `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
      square: `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
      cross: `m${-r} ${-r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
    };
    return `M${this.at(x, y)}${strokes[form]}`;
  }

  dot(kind, x, y, radius, tip) {
    return this.path(kind, this.outline("circle", x, y, radius), tip);
  }

  // A mean with an interval: a curve in a band, or dots on bars where the input has separate values.
  response(input, levels, mean, low, high) {
    const known = (values) => range(levels.length).filter((index) => Number.isFinite(values[index]));
    const through = (indices, values) => indices.map((index) => this.at(levels[index], values[index])).join("L");
    const apart = input.choices || levels.length === 1 || (input.type === "integer" && levels.length <= 12);
    for (const stretch of stretches(known(low))) {
      if (apart) for (const index of stretch) this.line("thick", levels[index], low[index], levels[index], high[index]);
      else this.path("band", `M${through(stretch, low)}L${through([...stretch].reverse(), high)}Z`);
    }
    for (const stretch of stretches(known(mean))) {
      if (!input.choices) this.path("curve", `M${through(stretch, mean)}`);
      if (apart) for (const index of stretch) this.dot("dot", levels[index], mean[index], 3.5);
    }
  }
}

// Rising whole numbers, split where one is missing.
function stretches(indices) {
  const found = [];
  indices.forEach((index, place) => (indices[place - 1] === index - 1 ? found.at(-1).push(index) : found.push([index])));
  return found;
}

// Sets the columns of a grid of small charts, and returns their height.
function arrange(grid, count) {
  const most = Math.max(1, Math.min(4, Math.floor(grid.clientWidth / 250)));
  const columns = Math.ceil(count / Math.ceil(count / most));
  grid.style.setProperty("--columns", columns);
  return count <= 2 ? 290 : 180;
}
