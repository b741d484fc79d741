// The map: RRHs and users at one instant. Every state has a shape as well as a colour.

const SQUARE = "M-7,-7h14v14h-14z", CROSS = "M-4,-4l8,8M-4,4l8,-8";
const RRH_SHAPES = [SQUARE, "M-5,-5h10v10h-10z", "M0,-8l8,8l-8,8l-8,-8z", SQUARE];
const USER_SHAPES = ["M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0", "M-6,-4h12l-6,10z", CROSS];
const ASLEEP = 1, FAILED = 3, REFUSED = 2;
const GROUP_LINE = { fill: "none", stroke: PINK, "stroke-width": 1.5, "stroke-dasharray": "4 3" };

function drawRrh(parent, state, key) {
  svg(parent, "path", { d: RRH_SHAPES[state], fill: key[state][1], stroke: state === ASLEEP ? GREY : "#fff" });
  if (state === FAILED) svg(parent, "path", { d: CROSS, stroke: "#fff", "stroke-width": 2 });
}

function drawUser(parent, state, key) {
  const colour = key[state][1];
  const paint = state === REFUSED ? { stroke: colour, "stroke-width": 2.5 } : { fill: colour, stroke: "#fff" };
  svg(parent, "path", { d: USER_SHAPES[state], ...paint });
}

function mapView(figure, map, data) {
  const kinds = [
    { name: "rrh", key: data.rrhKey, draw: drawRrh, states: "rrhs", places: "rrhXy" },
    { name: "user", key: data.userKey, draw: drawUser, states: "users", places: "userXy" },
  ];
  for (const kind of kinds) {
    const legend = html(figure, "ul", "legend");
    kind.counts = kind.key.map(([label], state) => {
      const { swatch, value } = legendEntry(legend, label);
      kind.draw(swatch, state, kind.key);
      return value;
    });
    if (kind.name === "user") svg(legendEntry(legend, "One multicast group").swatch, "path", { d: "M-9,0h18", ...GROUP_LINE });
  }
  const plot = html(figure, "div", "plot"), caption = html(figure, "figcaption");
  const starts = map.frames.map((frame) => frame.at);
  let box, layer;

  function draw() {
    const margin = map.toScale ? MARGIN : { left: 1, right: 1, top: 6, bottom: 6 };
    const [across, up] = [map.x, map.y].map(({ range }) => range[1] - range[0]);
    const pixels = Math.min((widthOf(plot) - margin.left - margin.right) / across, 420 / up);
    box = { left: margin.left, right: margin.left + across * pixels, top: margin.top, bottom: margin.top + up * pixels };
    const root = canvas(plot, box.right + margin.right, box.bottom + margin.bottom, "Map of RRHs and users");
    svg(root, "path", { d: `M${box.left},${box.top}H${box.right}V${box.bottom}H${box.left}z`, fill: "#fafbfc", stroke: PALE });
    if (map.toScale) drawAxes(root, box, map.x, map.y);
    layer = svg(root, "g", { class: "frame" });
  }

  // The pixel position of the index-th of `places`, or null where it has none.
  function place(places, index) {
    const [x, y] = [places[2 * index], places[2 * index + 1]].map((value) => value / map.grid);
    return x >= 0 ? [box.left + x * (box.right - box.left), box.bottom - y * (box.bottom - box.top)] : null;
  }

  function show(time) {
    const frame = map.frames[indexAt(starts, time)];
    const size = Math.min((box.right - box.left) / Math.sqrt(frame.rrhs.length + frame.users.length) / 40, 1.2);
    layer.replaceChildren();
    frame.links.forEach((rrh, user) => {
      const from = place(frame.rrhXy, rrh), to = place(frame.userXy, user);
      if (from && to) svg(layer, "path", { d: `M${from}L${to}`, stroke: GREY, "stroke-opacity": 0.5 });
    });
    const members = new Map();
    frame.groups.forEach((group, user) => {
      const at = place(frame.userXy, user);
      if (at) members.set(group, [...(members.get(group) ?? []), at]);
    });
    for (const places of members.values()) {
      places.sort(([left], [right]) => left - right);
      if (places.length > 1) svg(layer, "path", { class: "group", d: `M${places.join("L")}`, ...GROUP_LINE });
    }
    for (const kind of kinds) {
      const states = Array.from(frame[kind.states], Number);
      kind.counts.forEach((count, state) => (count.textContent = states.filter((s) => s === state).length));
      states.forEach((state, index) => {
        const at = place(frame[kind.places], index);
        if (!at) return;
        const mark = svg(layer, "g", { class: kind.name, "data-state": state, transform: `translate(${at})scale(${size})` });
        kind.draw(mark, state, kind.key);
        svg(mark, "title", {}, kind.key[state][0]);
        const [text, y] = kind.name === "rrh" ? [index, -10] : [`g${frame.groups[index]}`, 17];
        if (states.length <= 40) svg(mark, "text", { y, "text-anchor": "middle", transform: "scale(0.9)" }, text);
      });
    }
    const outside = time > map.end ? "This run has ended. " : time < starts[0] ? "This run has not begun. " : "";
    caption.textContent = outside + map.caption;
  }

  return { draw, show };
}
