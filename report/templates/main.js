// Shows one output at a time, and redraws when a control or the window's width changes.

const explorer = formulas && new Explorer(document.getElementById("explorer"));
const outputMenu = document.getElementById("output");
const axisMenus = document.querySelectorAll("#runs select");
let shownOutput = 0;

function drawFigures() {
  if (data.model) {
    (data.model.outputs[shownOutput].curve ? drawCurves : drawParity)(shownOutput);
    if (data.model.outputs[shownOutput].histogram) drawHistogram(shownOutput);
    drawEffects(shownOutput);
  }
  if (data.runs.ids.length) {
    drawMap(shownOutput, explorer?.model);
    drawStrips();
  }
}

function showOutput(output) {
  shownOutput = output;
  for (const part of document.querySelectorAll("[data-output]")) part.hidden = +part.dataset.output !== output;
  for (const row of document.querySelectorAll("[data-choose]")) row.ariaCurrent = String(+row.dataset.choose === output);
  if (outputMenu) outputMenu.selectedIndex = output;
  axisMenus.forEach((menu, axis) => (menu.selectedIndex = data.model?.outputs[output].ranking[axis] ?? axis));
  explorer?.open(new Model(output));
  drawFigures();
}

if (outputMenu) outputMenu.onchange = () => showOutput(outputMenu.selectedIndex);
for (const row of document.querySelectorAll("[data-choose]")) row.onclick = () => showOutput(+row.dataset.choose);
for (const box of document.querySelectorAll(".residuals")) box.onchange = () => drawParity(shownOutput);
for (const menu of axisMenus) menu.onchange = () => drawMap(shownOutput, explorer?.model);
showOutput(0);

let drawnWidth = document.body.clientWidth;
new ResizeObserver(() => {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  requestAnimationFrame(() => {
    drawFigures();
    explorer?.draw();
  });
}).observe(document.body);
