// The charts have no clock: they are drawn once for each width.

const data = JSON.parse(document.getElementById("data").textContent);
const views = [...document.querySelectorAll("figure.chart")].map((figure, index) => chartView(figure, data.charts[index], data));
const redraw = () => views.forEach((view) => view.draw(null));
redraw();
// Drawing makes the page longer, and the scroll bar that this brings makes it narrower.
redraw();
addEventListener("resize", redraw);
