// Curve outputs: their equations, as in models/fields/basis.py, and their figures.

const LINE_COLOURS = ["#2563c9", "#d9730d", "#13795a", "#c7392f", "#7c4dbd", "#8f6200"];

class CurveModel extends Model {
  constructor(output) {
    super(output);
    this.basis = data.model.outputs[output].curve.basis;
    [this.average, this.modes, this.residual, this.axis] = ["mean", "modes", "residual", "axis"].map((name) => arrays[this.basis[name]]);
  }

  part(components, name) {
    return components[this.basis.frame.indexOf(name)] ?? 0;
  }

  // start + the sum of weights * modes^power, on the aligned axis.
  combined(start, components, power) {
    const sum = Float64Array.from(start), size = sum.length;
    components.slice(this.basis.frame.length).forEach((weight, mode) => {
      for (let i = 0; i < size; i++) sum[i] += weight * this.modes[mode * size + i] ** power;
    });
    return sum;
  }

  unwarped(aligned, components) {
    if (!this.axis) return aligned;
    const { pinned, span: [start, end] } = this.basis, last = aligned.length - 1;
    const shift = this.part(components, "shift"), shrink = Math.exp(-Math.min(30, Math.max(-30, this.part(components, "stretch"))));
    return this.axis.map((t) => {
      const inside = Math.min(1 - 1e-12, Math.max(1e-12, t));
      const warped = pinned ? 0.5 + 0.5 * Math.tanh(((Math.log(inside / (1 - inside)) - shift) * shrink) / 2) : (t - shift) * shrink;
      const place = Math.min(last, Math.max(0, ((warped - start) / (end - start)) * last)), left = Math.min(Math.floor(place), last - 1);
      return aligned[left] + (place - left) * (aligned[left + 1] - aligned[left]);
    });
  }

  declared(value) {
    const { logarithmic, low, high } = this.basis;
    return Math.min(high ?? Infinity, Math.max(low ?? -Infinity, logarithmic ? Math.exp(Math.min(value, 345)) : value));
  }

  // The band is NaN until the model is prepared.
  curve(x, withBand = this.ready) {
    const found = (withBand ? this.source.predict : this.source.mean)(features(x), this.processes);
    const means = found.slice(0, withBand ? found.length / 2 : undefined), aligned = this.combined(this.average, means, 1);
    const shape = this.unwarped(aligned, means), size = Math.exp(Math.min(this.part(means, "amplitude"), 345));
    const centre = [...shape].map((value) => this.part(means, "offset") + size * value);
    const variance = withBand ? this.variance(means, found.slice(means.length), aligned, shape, size) : [];
    const end = (side) => centre.map((value, i) => this.declared(value + side * data.model.z95 * Math.sqrt(variance[i])));
    return { mean: centre.map((value) => this.declared(value)), low: end(-1), high: end(1) };
  }

  variance(means, variances, aligned, shape, size) {
    const { z95 } = data.model, { frame, calibration } = this.basis;
    const sum = this.unwarped(this.combined(this.residual, variances, 2), means);
    for (const name of ["shift", "stretch"].filter((each) => frame.includes(each))) {
      const step = z95 * Math.sqrt(this.part(variances, name));
      const [down, up] = [-step, step].map((move) => this.unwarped(aligned, means.map((value, i) => value + (frame[i] === name ? move : 0))));
      shape.forEach((value, i) => (sum[i] += Math.max((down[i] - value) ** 2, (up[i] - value) ** 2) / z95 ** 2));
    }
    const ofSize = this.part(variances, "amplitude"), ofOffset = this.part(variances, "offset");
    return sum.map((value, i) => calibration * (size ** 2 * (value + shape[i] ** 2 * ofSize) + ofOffset));
  }

  mean(x) {
    const { mean } = this.curve(x, false);
    return mean.reduce((sum, value) => sum + value) / mean.length;
  }

  disagreement() {
    const { spread, curve: { checks } } = data.model.outputs[this.output];
    const gaps = checks.mean.flatMap((_, point) => {
      const here = this.curve(data.model.checks.points[point]);
      return Object.keys(checks).map((key) => Math.max(...here[key].map((value, i) => Math.abs(value - checks[key][point][i]))));
    });
    return Math.max(...gaps) / spread;
  }
}

const modelOf = (output) => new (data.model.outputs[output].curve ? CurveModel : Model)(output);

function curveChart(host, height, curve, values, title) {
  const across = { bounds: extent(curve.grid), title: curve.over, scale: curve.scale };
  const chart = new Chart(host, height, across, axisOver(values, title));
  chart.trace = (kind, heights, tip) => {
    const known = stretches(range(heights.length).filter((i) => Number.isFinite(heights[i])));
    return chart.path(kind, known.map((part) => `M${part.map((i) => chart.at(curve.grid[i], heights[i])).join("L")}`).join(""), tip);
  };
  return chart;
}

function drawCurves(output) {
  const section = document.querySelector(`div[data-output="${output}"]`), { curve } = data.model.outputs[output];
  const runs = curveChart(section.querySelector(".curves"), 275, curve, curve.runs.flat(), curve.title);
  curve.runs.forEach((values, run) => runs.trace("trace", values, `Run ${curve.ids[run]}`));
  const errors = curveChart(section.querySelector(".error-along"), 275, curve, [0, ...curve.leftOut], curve.unit || undefined);
  errors.trace("curve", curve.leftOut);
  const host = section.querySelector(".indices-along"), key = section.querySelector(".lines-key");
  const indices = curveChart(host, 250, { ...curve, grid: curve.indices.positions }, [0, 1], "Total index");
  key.replaceChildren();
  data.model.outputs[output].ranking.slice(0, LINE_COLOURS.length).forEach((input, place) => {
    const { name } = data.inputs[input];
    indices.trace("curve", curve.indices.total[input], name).style.stroke = LINE_COLOURS[place];
    Object.assign(element(key, "span", name), { className: "key" }).style.setProperty("--colour", LINE_COLOURS[place]);
  });
}

function drawPredictedCurve(host, output, { mean, low, high }, zoomed) {
  const { curve } = data.model.outputs[output], others = zoomed ? [] : curve.runs;
  const chart = curveChart(host, 320, curve, [...mean, ...(zoomed ? [...low, ...high] : others.flat())], curve.title);
  for (const values of others) chart.trace("trace faint", values);
  chart.response({}, curve.grid, mean, low, high);
}
