// Evaluates `formulas`, the surrogate's Program. Only the equations of a Gaussian process, as in
// models/gp/posterior.py, are written here. Long computations are generators, so that the page can pause them.

// A formula gives a plain number for a vector of one entry.
const entries = (result) => (result.length ? result : [result]);

// As SafeRegion.among_crashes in models/crashes.py.
function amongCrashes(x) {
  if (!formulas.crashes) return false;
  const z = entries(formulas.features(x)), { good, failed, weights } = formulas.crashes;
  const squares = (runs) => range(runs.length / z.length).map((run) =>
    z.reduce((sum, value, feature) => sum + (value - runs[run * z.length + feature]) ** 2, 0));
  const toGood = squares(good).reduce((least, each) => Math.min(least, each));
  return squares(failed).reduce((sum, each, run) => sum + (each < toGood ? weights[run] : 0), 0) >= 1;
}

function brokenConstraints(x) {
  return data.constraints.filter((_, index) => formulas.constraints[index](x).some((violation) => violation !== 0));
}

// Four sums at once are faster than one, and so is passing it nothing but Float64Arrays.
function dot(a, b, length = a.length) {
  let first = 0, second = 0, third = 0, fourth = 0, index = 0;
  for (; index + 3 < length; index += 4) {
    first += a[index] * b[index];
    second += a[index + 1] * b[index + 1];
    third += a[index + 2] * b[index + 2];
    fourth += a[index + 3] * b[index + 3];
  }
  for (; index < length; index++) first += a[index] * b[index];
  return first + second + (third + fourth);
}

// Overwrites b with L^-1 b, for a lower triangle L held as rows.
function solve(rows, b) {
  for (let i = 0; i < rows.length; i++) b[i] = (b[i] - dot(rows[i], b, i)) / rows[i][i];
  return b;
}

// Takes from a vector its parts along orthonormal directions, and returns their sizes.
function project(vector, directions) {
  return directions.map((direction) => {
    const size = dot(direction, vector);
    for (let i = 0; i < vector.length; i++) vector[i] -= size * direction[i];
    return size;
  });
}

class GaussianProcess {
  constructor(source) {
    Object.assign(this, source);
    const flat = source.points, width = flat.length / this.weights.length;
    this.points = range(this.weights.length).map((row) => flat.subarray(row * width, (row + 1) * width));
    this.known = this.points.map((z) => Float64Array.from(entries(this.coordinates(z))));
  }

  correlations(z, count = this.known.length) {
    const here = Float64Array.from(entries(this.coordinates(z))), r = new Float64Array(count);
    for (let i = 0; i < count; i++) r[i] = this.correlation(here, this.known[i]);
    return r;
  }

  basis(z) {
    return Float64Array.from(this.terms, (term) => term.reduce((product, feature) => product * (2 * z[feature] - 1), 1));
  }

  mean(z) {
    return this.centre + this.scale * (dot(this.basis(z), this.coefficients) + dot(this.correlations(z), this.weights));
  }

  // Needs `factorise` to have finished.
  variance(z) {
    const explained = solve(this.factor, this.correlations(z));
    const added = solve(this.trendFactor, this.basis(z)).map((value, term) => value - dot(this.directions[term], explained));
    return this.processVariance * Math.max(1 - dot(explained, explained) + dot(added, added), Number.EPSILON);
  }

  // K = L L' and L^-1 F = Q T. The factor is too large to ship; `trendFactor` is T transposed.
  *factorise() {
    let jitter = this.jitter;
    while (!(this.factor = yield* this.cholesky(jitter)) && jitter < 1) jitter *= 2;
    const bases = this.points.map((z) => this.basis(z));
    this.directions = [];
    this.trendFactor = [];
    for (const term of range(this.terms.length)) {
      const column = solve(this.factor, Float64Array.from(bases, (basis) => basis[term]));
      const once = project(column, this.directions), again = project(column, this.directions);
      const length = Math.sqrt(dot(column, column));
      this.trendFactor.push(Float64Array.of(...once.map((size, index) => size + again[index]), length));
      this.directions.push(column.map((value) => value / length));
      yield;
    }
  }

  *cholesky(jitter) {
    const rows = [];
    for (const [index, z] of this.points.entries()) {
      const row = solve(rows, this.correlations(z, index + 1));
      const pivot = row[index] + (this.noise[index] + jitter) - dot(row, row, index);
      if (!(pivot > 0)) return null;
      row[index] = Math.sqrt(pivot);
      rows.push(row);
      yield;
    }
    return rows;
  }
}

// One output: its mean at once, and its deviation and interval once `prepare` has finished.
class Model {
  constructor(output) {
    this.output = output;
    this.source = formulas.outputs[output];
    this.processes = [];
    for (const [key, source] of Object.entries(this.source.processes)) this.processes[key] = new GaussianProcess(source);
    this.points = Math.max(1, ...Object.values(this.processes).map(({ points }) => points.length));
    this.ready = false;
    this.preparation = this.factorise();
  }

  *factorise() {
    for (const process of Object.values(this.processes)) yield* process.factorise();
    this.ready = true;
  }

  // Goes on from where an abandoned call stopped.
  *prepare() {
    while (!this.preparation.next().done) yield;
  }

  // The average of the output's predicted entries.
  mean(x) {
    const mean = entries(this.source.mean(entries(formulas.features(x)), this.processes));
    return mean.reduce((sum, value) => sum + value) / mean.length;
  }

  // The mean, the standard deviation and the 95% interval. What is not known, or not yet, is NaN.
  predict(x) {
    const z = entries(formulas.features(x)), { source, processes } = this;
    const found = this.ready ? source.predict(z, processes, [formulas.deviations]) : [source.mean(z, processes)];
    while (found.length < 4) found.push(found[0].length ? found[0].map(() => NaN) : NaN);
    const [mean, std, low, high] = found;
    return { mean, std, low, high };
  }

  // The largest difference from Python's results at the check points, over the output's standard deviation.
  disagreement() {
    const gaps = this.source.checks.map((expected, point) => {
      const here = Object.values(this.predict(formulas.checkPoints[point])).flatMap((each) => [...entries(each)]);
      return Math.max(...expected.map((value, index) => Math.abs(here[index] - value)));
    });
    return Math.max(...gaps) / data.model.outputs[this.output].spread;
  }
}

// Runs one generator at a time, in slices short enough for the page to stay responsive.
class Background {
  static SLICE = 40;

  async run(steps, show = () => {}) {
    this.current = steps;
    for (let done = false; !done && this.current === steps; ) {
      const until = performance.now() + Background.SLICE;
      do done = steps.next().done;
      while (!done && performance.now() < until);
      show(done);
      if (!done) await new Promise((resume) => setTimeout(resume));
    }
  }
}
