// The figures of a curve output.

const LINE_COLOURS = ["#2563c9", "#d9730d", "#13795a", "#c7392f", "#7c4dbd", "#8f6200"];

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
