// Slices through the model at the point where the sliders stand.

const SLIDER_STEPS = 1000;
const CONSTRAINT_STEPS = 200;
const MOST_POINTS_UNASKED = 3000; // the intervals cost the cube of the points
const ON_SLICE = 0.01; // of each other input's range
const AGREEING = 0.01;
const AMONG_CRASHES = "The runs nearest to this point crashed. The interval does not allow for that.";
const NO_INTERVAL = "No interval: the model defines its own, but its predictor does not give it.";

// The nearest value that an input can take.
function snapped(input, value) {
  const [low, high] = input.bounds;
  if (input.values) return input.values.reduce((best, each) => (Math.abs(each - value) < Math.abs(best - value) ? each : best));
  return Math.min(high, Math.max(low, input.choices || input.type === "integer" ? Math.round(value) : value)) + 0;
}

function levelsOf(input, count) {
  if (input.choices) return range(input.choices.length);
  return [...new Set(range(count).map((step) => snapped(input, fromShare(input, step / (count - 1)))))];
}

// One input's chart and controls.
class Slice {
  constructor(panel, index, move) {
    const input = data.inputs[index];
    Object.assign(this, { panel, index, input, host: panel.firstElementChild });
    [this.select, this.slider, this.box] = ["select", "[type=range]", "[type=number]"].map((each) => panel.querySelector(each));
    if (this.select) {
      this.select.onchange = () => move(this.select.selectedIndex);
      return;
    }
    // A slider has a stop for each whole number, if they are few.
    const whole = input.type === "integer" && input.scale === "linear";
    this.slider.max = whole ? Math.min(SLIDER_STEPS, input.high - input.low) : SLIDER_STEPS;
    this.slider.oninput = () => {
      const value = fromShare(input, this.slider.value / this.slider.max);
      this.box.value = this.text(move(whole ? value : Number(valueText(input, value))));
    };
    this.box.onchange = () => this.show(move(this.box.valueAsNumber));
  }

  text(value) {
    return format(value, this.input.type === "integer" ? 1 : Math.abs(value) * 1e-14);
  }

  show(value) {
    if (this.select) return void (this.select.selectedIndex = value);
    this.slider.value = Math.round(toShare(this.input, value) * this.slider.max);
    this.box.value = this.text(value);
  }

  *compute(model, x, count) {
    const levels = [...new Set([...levelsOf(this.input, count), x[this.index]])].sort((a, b) => a - b), found = [];
    for (const level of levels) {
      found.push(model.predict(this.along(x, level)));
      yield;
    }
    const [mean, low, high] = ["mean", "low", "high"].map((key) => found.map((each) => each[key]));
    this.curve = { x, levels, mean, low, high };
  }

  along(x, level) {
    return x.map((value, index) => (index === this.index ? level : value));
  }

  draw({ x, here, model }, up, height, width) {
    const { input, index, curve } = this, chart = new Chart(this.host, height, inputAxis(input), up, width);
    this.panel.style.setProperty("--left", `${chart.left - 2}px`);
    if (data.constraints.length) this.drawRuledOut(chart, x, up.bounds);
    if (curve) chart.response(input, curve.levels, curve.mean, curve.low, curve.high);
    chart.svg.classList.toggle("stale", curve?.x !== x);
    data.runs.outputs[model.output].forEach((result, run) => {
      if (result !== null && this.passesBy(x, run)) chart.dot("seen", data.runs.inputs[index][run], result, 2.4);
    });
    chart.line("guide", x[index], up.bounds[0], x[index], up.bounds[1]);
    chart.dot("here", x[index], here.mean, 5);
  }

  passesBy(x, run) {
    return data.inputs.every((input, index) => {
      const value = data.runs.inputs[index][run];
      if (index === this.index || value === x[index]) return true;
      return !input.choices && Math.abs(toShare(input, value) - toShare(input, x[index])) <= ON_SLICE;
    });
  }

  drawRuledOut(chart, x, [bottom, top]) {
    const levels = levelsOf(this.input, CONSTRAINT_STEPS), [first, last] = inputAxis(this.input).bounds;
    const edge = (place) => (place === 0 ? first : place === levels.length ? last : (levels[place - 1] + levels[place]) / 2);
    const broken = range(levels.length).filter((place) => brokenConstraints(this.along(x, levels[place])).length);
    for (const stretch of stretches(broken)) {
      const from = edge(stretch[0]), to = edge(stretch.at(-1) + 1);
      chart.path("ruled-out", `M${chart.at(from, bottom)}L${chart.at(to, bottom)} ${chart.at(to, top)} ${chart.at(from, top)}Z`);
    }
  }
}

class Explorer {
  constructor(section) {
    Object.assign(this, { section, work: new Background(), nextDrawing: 0 });
    this.x = data.inputs.map((input, index) => {
      const value = data.model.start[index];
      return input.choices || input.type === "integer" ? value : snapped(input, Number(valueText(input, value)));
    });
    this.slices = [...section.querySelectorAll(".slice")].map(
      (panel, index) => new Slice(panel, index, (value) => this.move(index, value)),
    );
    for (const slice of this.slices) slice.show(this.x[slice.index]);
    this.part("zoom").onchange = () => this.draw();
    this.part("solve").onclick = () => {
      this.asked = true;
      this.update();
    };
  }

  part(id) {
    return this.section.querySelector(`#${id}`);
  }

  open(model) {
    this.model = model;
    this.disagreement = undefined;
    this.isCurve = Boolean(data.model.outputs[model.output].curve);
    this.section.classList.toggle("has-curve", this.isCurve);
    for (const slice of this.slices) slice.curve = null;
    this.update();
  }

  move(index, value) {
    if (Number.isFinite(value)) {
      this.x = this.slices[index].along(this.x, snapped(data.inputs[index], value));
      this.update();
    }
    return this.x[index];
  }

  update() {
    this.section.ariaBusy = "true";
    this.withIntervals = this.asked || this.model.points <= MOST_POINTS_UNASKED;
    this.work.run(this.compute(), (done) => {
      // Drawing takes no more than a fifth of the time while the work goes on.
      if (!done && (!this.changed || performance.now() < this.nextDrawing)) return;
      this.changed = false;
      const start = performance.now();
      this.draw();
      this.nextDrawing = start + 5 * (performance.now() - start);
      this.section.ariaBusy = String(!done);
    });
  }

  // Means come first when the intervals have yet to be prepared.
  *compute() {
    const { model, x } = this;
    const count = Math.max(21, Math.min(Math.floor(400 / x.length), Math.floor(1e5 / model.points / x.length))) | 1;
    this.here = model.predict(x);
    this.describe();
    for (const slice of this.isCurve ? [] : this.slices) {
      this.changed = true;
      yield* slice.compute(model, x, count);
    }
    this.changed = true;
    if (model.ready) {
      this.disagreement ??= model.disagreement();
      this.describe();
    } else if (this.withIntervals) {
      yield* model.prepare();
      yield* this.compute();
    }
  }

  // A value with the digits that an interval of this half width warrants. On a log scale, small values matter too.
  resultText(value, half) {
    const { spread, scale } = data.model.outputs[this.model.output], size = Math.min(spread, Math.abs(value));
    return format(value, Math.max(Math.min((scale === "log" ? size : spread) / 1000, half / 10 || Infinity), size * 1e-7));
  }

  scalarTexts() {
    const { mean, low, high } = this.here, { name, unit } = data.outputs[this.model.output];
    const text = (value) => this.resultText(value, (high - low) / 2);
    return [`${name} = ${text(mean)} ${unit}`.trim(), `95% interval ${text(low)} to ${text(high)}`];
  }

  curveTexts() {
    const { mean, low, high } = this.here, { curve } = data.model.outputs[this.model.output];
    const [least, most] = extent(mean).map((value) => this.resultText(value, Infinity));
    const widest = Math.max(...mean.map((value, index) => Math.max(high[index] - value, value - low[index])));
    return [`${curve.title}: ${least} to ${most}`, `95% band at most ± ${format(widest, widest / 10)}`];
  }

  describe() {
    const [prediction, interval] = this.isCurve ? this.curveTexts() : this.scalarTexts(), broken = brokenConstraints(this.x);
    this.part("prediction").textContent = prediction;
    const known = this.model.ready ? interval : this.withIntervals ? "working out the interval…" : "";
    this.part("interval").textContent = this.model.source.hasInterval ? known : NO_INTERVAL;
    this.part("solve").hidden = this.withIntervals;
    this.part("broken").textContent = broken.length ? `This point breaks: ${broken.join("; ")}` : "";
    this.part("crashes").textContent = amongCrashes(this.x) ? AMONG_CRASHES : "";
    this.part("agreement").textContent = this.agreement();
    this.part("agreement").classList.toggle("caution", this.disagreement > AGREEING);
  }

  agreement() {
    if (this.disagreement === undefined) return "";
    const gap = Math.max(this.disagreement, 1e-15).toExponential(0), count = this.model.source.checks.length;
    const found = `At ${count} check points this page differs from krigflow predict by at most ${gap} of the output's standard deviation.`;
    return this.disagreement <= AGREEING ? found : `${found} Use that command for exact values.`;
  }

  draw() {
    if (this.isCurve) {
      arrange(this.section.querySelector(".panels"), this.slices.length);
      return drawPredictedCurve(this.part("predicted-curve"), this.model.output, this.here, this.part("zoom").checked);
    }
    const curves = this.slices.flatMap(({ curve }) => curve ?? []), means = curves.flatMap(({ mean }) => mean);
    const bands = curves.flatMap(({ low, high }) => [...low, ...high]), zoomed = this.part("zoom").checked;
    const results = zoomed ? [] : data.model.outputs[this.model.output].results;
    const up = axisOver([this.here.mean, ...means, ...results, ...(zoomed || this.x.length <= 2 ? bands : [])]);
    const height = arrange(this.section.querySelector(".panels"), this.slices.length), width = this.slices[0].host.clientWidth;
    for (const slice of this.slices) slice.draw(this, up, height, width);
  }
}
