// Which group has which subband at one instant: a row for each group, shaded by its beam's power.

function subbandView(figure, map, data) {
  const legend = html(figure, "ul", "legend"), plot = html(figure, "div", "plot"), caption = html(figure, "figcaption");
  for (const [label, shade] of [["No beam", 0], ["Weak", 1], ["The group's strongest", data.shades]]) {
    svg(legendEntry(legend, label).swatch, "path", { d: "M-8,-5h16v10h-16z", fill: data.cellColours[shade] });
  }

  function show(_, frameOf) {
    const rows = frameOf(map).subbands ?? [];
    const { root, box } = chartCanvas(plot, "Each group's power on each subband");
    caption.textContent = rows.length ? "" : map.frames[0].subbands ? "No group has a beam." : "This run's channel is flat.";
    if (!rows.length) return;
    const count = rows[0][1].length;
    const xAxis = { label: "Subband (index)", range: [-0.5, count - 0.5], whole: true };
    const yAxis = { label: "Group (number)", range: [-0.5, rows.length - 0.5], whole: true, names: rows.map(([group]) => group) };
    drawAxes(root, box, xAxis, yAxis);
    const x = scale(xAxis, box.left, box.right), xs = Array.from({ length: count + 1 }, (_, edge) => x(edge - 0.5));
    drawCells(svg(root, "g", { class: "cells" }), rows.map(([, shades]) => shades), data.cellColours, xs, scale(yAxis, box.bottom, box.top));
  }

  return { draw() {}, show };
}
