// The parity plot, the main effects and the map of the runs.

const SHADES = [[247, 233, 160], [134, 203, 160], [52, 150, 180], [39, 84, 168], [38, 34, 96]];
const SURFACE_CELLS = 64;
const surfaceWork = new Background();

function drawParity(output) {
  const section = document.querySelector(`div[data-output="${output}"]`), host = section.querySelector(".parity");
  const { results, leftOut, leftOutStd, covered } = data.model.outputs[output];
  const asErrors = section.querySelector(".residuals").checked, name = withUnit(data.outputs[output]);
  const heights = leftOut.map((value, index) => value - (asErrors ? results[index] : 0));
  const across = axisOver(asErrors ? results : [...results, ...leftOut], `Result: ${name}`);
  const up = asErrors
    ? axisOver([...heights, ...heights.map((error) => -error)], "Predicted − result")
    : { ...across, title: "Predicted" };
  const chart = new Chart(host, 275, across, up), [low, high] = across.bounds;
  chart.line("guide", low, asErrors ? 0 : low, high, asErrors ? 0 : high);
  results.forEach((result, index) => {
    const half = data.model.z95 * leftOutStd[index], kind = covered[index] ? "" : " missed", height = heights[index];
    if (height === null) return;
    const step = Math.min(half, data.model.outputs[output].spread) / 10 || undefined, id = data.model.outputs[output].ids[index];
    const numbers = `${format(result, step)}, predicted ${format(leftOut[index], step)} ± ${format(half, half / 10)}`;
    chart.line(`whisker${kind}`, result, height - half, result, height + half);
    chart.dot(`dot${kind}`, result, height, results.length > 400 ? 1.8 : 2.7, id ? `Run ${id}: ${numbers}` : numbers);
  });
}

function drawHistogram(output) {
  const { edges, shares } = data.model.outputs[output].histogram, percents = shares.map((share) => 100 * share);
  const host = document.querySelector(`div[data-output="${output}"] .histogram`);
  const chart = new Chart(host, 280, axisOver(edges, withUnit(data.outputs[output])), axisOver([0, ...percents], "% of the results"));
  percents.forEach((height, bin) => {
    const [from, to] = edges.slice(bin);
    chart.path("bin", `M${chart.at(from, 0)}L${chart.at(from, height)} ${chart.at(to, height)} ${chart.at(to, 0)}Z`);
  });
}

function drawEffects(output) {
  const grid = document.querySelector("#effects .panels"), { effects, ranking } = data.model.outputs[output];
  const up = axisOver(effects.flatMap(({ low, high }) => [...low, ...high]));
  const height = arrange(grid, ranking.length) + 15;
  grid.replaceChildren();
  const hosts = ranking.map(() => element(grid, "div")), width = hosts[0].clientWidth;
  ranking.forEach((index, place) => {
    const input = data.inputs[index], { mean, low, high } = effects[index];
    const title = place === 0 ? withUnit(data.outputs[output]) : undefined;
    const chart = new Chart(hosts[place], height, inputAxis(input, withUnit(input)), { ...up, title }, width);
    chart.response(input, data.model.levels[index], mean, low, high);
  });
}

function shade(share) {
  const place = Math.min(1, Math.max(0, share)) * (SHADES.length - 1);
  const below = Math.min(Math.floor(place), SHADES.length - 2), [from, to] = SHADES.slice(below);
  return `rgb(${from.map((part, channel) => Math.round(part + (to[channel] - part) * (place - below)))})`;
}

// A fixed scatter in (-0.5, 0.5), which parts runs that share a choice.
const scatter = (run, step = 0.6180339887) => ((run * step) % 1) - 0.5;

function runTip(run, output) {
  const { ids, reasons, inputs, outputs } = data.runs, result = outputs[output][run];
  const values = data.inputs.map((input, index) => `${input.name} = ${valueText(input, inputs[index][run])}`);
  return [`Run ${ids[run]}: ${reasons[run] ?? `${data.outputs[output].name} = ${result ?? "missing"}`}`, ...values].join("\n");
}

function drawMap(output, model) {
  const { ids, adaptive, reasons, inputs, outputs } = data.runs, results = outputs[output];
  const chosen = [...document.querySelectorAll("#runs select")].map((select) => select.selectedIndex);
  const shown = chosen.length ? chosen : range(data.inputs.length);
  const [across, up = axisOver(results, withUnit(data.outputs[output]))] = shown.map((index) =>
    inputAxis(data.inputs[index], withUnit(data.inputs[index]), inputs[index]),
  );
  const chart = new Chart(document.querySelector("#runs .map"), shown.length > 1 ? 400 : 260, across, up);
  const [least, most] = extent(results), colour = (value) => shade((value - least) / (most - least) || 0);
  if (model && data.inputs.length === 2) surfaceWork.run(drawSurface(chart, model, colour));
  const size = ids.length > 500 ? 2.6 : 4.4;
  for (const run of range(ids.length)) {
    const [x, y = results[run] ?? fromShare(up, 0.02)] = shown.map(
      (index, axis) => inputs[index][run] + (data.inputs[index].choices ? 0.6 * scatter(run, [0.7549, 0.5698][axis]) : 0),
    );
    const failed = reasons[run] !== null, form = failed ? "cross" : adaptive[run] ? "circle" : "square";
    const outline = chart.outline(form, x, y, form === "circle" ? size : 0.9 * size);
    const mark = chart.path(failed ? "failed" : "run", outline, runTip(run, output));
    if (!failed) mark.setAttribute("fill", colour(results[run]));
  }
  drawColourKey(output, least, most, reasons.includes(null));
}

function drawColourKey(output, least, most, anyResult) {
  const key = document.querySelector("#runs .colours"), step = (most - least) / 100 || undefined;
  key.hidden = !anyResult;
  key.replaceChildren(`${withUnit(data.outputs[output])}: ${format(least, step)}`);
  element(key, "i").style.background = `linear-gradient(to right, ${SHADES.map((parts) => `rgb(${parts})`)})`;
  key.append(format(most, step));
}

// The model over two inputs, as a picture behind the runs; grey where a constraint is broken.
function* drawSurface(chart, model, colour) {
  const edges = data.inputs.map((input) => (input.choices ? inputAxis(input) : input));
  const [columns, rows] = data.inputs.map((input, index) =>
    range(SURFACE_CELLS).map((cell) => snapped(input, fromShare(edges[index], (cell + 0.5) / SURFACE_CELLS))),
  );
  const [[left, right], [bottom, top]] = edges.map(({ bounds }) => bounds);
  const image = shape(chart.marks, "image", {
    x: chart.x(left), y: chart.y(top), width: chart.x(right) - chart.x(left), height: chart.y(bottom) - chart.y(top),
    preserveAspectRatio: "none", opacity: 0.6,
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: SURFACE_CELLS, height: SURFACE_CELLS });
  const pen = canvas.getContext("2d");
  for (const [row, y] of rows.reverse().entries()) {
    for (const [column, x] of columns.entries()) {
      pen.fillStyle = brokenConstraints([x, y]).length ? "#d5d9e0" : colour(model.mean([x, y]));
      pen.fillRect(column, row, 1, 1);
    }
    yield;
  }
  image.setAttribute("href", canvas.toDataURL());
}

function drawStrips() {
  const strips = document.querySelector("#runs .strips"), { ids, adaptive, reasons, inputs } = data.runs;
  const height = Math.max(54, Math.min(110, 460 / data.inputs.length));
  strips.replaceChildren();
  const hosts = data.inputs.map((input) => {
    const row = element(strips, "div");
    element(row, "span", withUnit(input)).title = input.name;
    return Object.assign(element(row, "div"), { style: `height:${height}px` });
  });
  const width = hosts[0].clientWidth, size = ids.length > 500 ? 1 : 1.8;
  data.inputs.forEach((input, index) => {
    const chart = new Chart(hosts[index], height, inputAxis(input, undefined, inputs[index]), null, width);
    const outlines = { dot: "", failed: "" };
    for (const run of range(ids.length)) {
      const x = inputs[index][run] + (input.choices ? 0.6 * scatter(run, 0.7549) : 0), y = 0.5 + scatter(run);
      if (reasons[run] !== null) outlines.failed += chart.outline("cross", x, y, 3);
      else outlines.dot += chart.outline(adaptive[run] ? "circle" : "square", x, y, size);
    }
    for (const [kind, outline] of Object.entries(outlines)) if (outline) chart.path(kind, outline);
  });
}
