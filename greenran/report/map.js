// The map: RRHs and users at one instant. Every state has a shape as well as a colour.

const SQUARE = "M-7,-7h14v14h-14z", CROSS = "M-4,-4l8,8M-4,4l8,-8";
const RRH_SHAPES = [SQUARE, "M-5,-5h10v10h-10z", "M0,-8l8,8l-8,8l-8,-8z", SQUARE, SQUARE];
const circle = (r) => `M${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const USER_SHAPES = [circle(4.5), "M-6,-4h12l-6,10z", CROSS, "M0,-7l5,7l-5,7l-5,-7z", "M-6,4h12l-6,-10z", circle(3)];
const NEIGHBOUR = { d: "M0,-6l6,11h-12z", fill: "none", stroke: GREY, "stroke-width": 1.3 };
const ASLEEP = 1, FAILED = 3, LINK_CUT = 4, SERVED = 0, REFUSED = 2, WAITING = 4, IDLE = 5;
const SECTOR = { fill: GREY, "fill-opacity": 0.15 }, HALF_BEAM = 0.56; // radians
const MOST_LABELS = 40;
const GROUP_LINE = { fill: "none", stroke: PINK, "stroke-width": 1.5, "stroke-dasharray": "4 3" };

function drawRrh(parent, state, key) {
  svg(parent, "path", { d: RRH_SHAPES[state], fill: key[state][1], stroke: state === ASLEEP ? GREY : "#fff" });
  if (state === FAILED) svg(parent, "path", { d: CROSS, stroke: "#fff", "stroke-width": 2 });
  if (state === LINK_CUT) svg(parent, "path", { d: "M-4,4l8,-8", stroke: "#fff", "stroke-width": 2 });
}

// A wedge from a site, through the mark of its RRH.
function drawSector(parent, [x, y], mark) {
  const angle = Math.atan2(mark[1] - y, mark[0] - x), radius = 2 * Math.hypot(mark[0] - x, mark[1] - y);
  const [from, to] = [angle - HALF_BEAM, angle + HALF_BEAM].map((a) => [x + radius * Math.cos(a), y + radius * Math.sin(a)]);
  svg(parent, "path", { class: "sector", d: `M${x},${y}L${from}A${radius},${radius} 0 0 1 ${to}z`, ...SECTOR });
  return [Math.cos(angle), Math.sin(angle)];
}

function drawUser(parent, state, key, colour = key[state][1]) {
  const paint = state === REFUSED ? { stroke: colour, "stroke-width": 2.5 } : { fill: colour, stroke: "#fff" };
  if (state === IDLE) Object.assign(paint, { fill: "#fff", stroke: colour });
  svg(parent, "path", { d: USER_SHAPES[state], ...paint });
}

// Adds an entry for each of the `named` states, and returns the legend and a function that counts them.
function stateLegend(figure, key, named, draw) {
  const legend = html(figure, "ul", "legend");
  const counts = named.map((state) => {
    const { swatch, value } = legendEntry(legend, key[state][0]);
    draw(swatch, state, key);
    return value;
  });
  return { legend, count: (states) => counts.forEach((count, at) => (count.textContent = states.filter((s) => s === named[at]).length)) };
}

function mapView(figure, map, data) {
  const rrhLegend = stateLegend(figure, data.rrhKey, map.rrhStates, drawRrh);
  const userLegend = stateLegend(figure, data.userKey, map.userStates, drawUser);
  const groupColours = new Map(map.groupColours), neighbours = map.neighbourXy.length / 2;
  if (neighbours) svg(legendEntry(rrhLegend.legend, "Neighbour").swatch, "path", NEIGHBOUR);
  if (map.frames[0].siteXy) drawSector(legendEntry(rrhLegend.legend, "Sector").swatch, [-7, 0], [0, 0]);
  if (!map.crowded && map.userStates.includes(SERVED)) svg(legendEntry(userLegend.legend, "One multicast group").swatch, "path", { d: "M-9,0h18", ...GROUP_LINE });
  for (const [group, colour] of groupColours) {
    drawUser(legendEntry(userLegend.legend, `Served, group ${group}`).swatch, SERVED, data.userKey, colour);
  }
  const plot = html(figure, "div", "plot"), caption = html(figure, "figcaption");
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

  // The scale at which `count` marks leave room between them. Neighbours take up the map's edge.
  function sizeFor(count) {
    return Math.min(((neighbours ? 0.65 : 1) * (box.right - box.left)) / Math.sqrt(count) / 45, 1.2);
  }

  function mark(className, at, size, title) {
    const element = svg(layer, "g", { class: className, transform: `translate(${at})scale(${size})` });
    svg(element, "title", {}, title);
    return element;
  }

  function label(element, text, y, x = 0) {
    svg(element, "text", { x, y, "text-anchor": "middle", transform: "scale(0.9)" }, text);
  }

  function drawLink(parent, frame, user, opacity) {
    const from = place(frame.rrhXy, frame.links[user]), to = place(frame.userXy, user);
    if (from && to) svg(parent, "path", { class: "link", d: `M${from}L${to}`, stroke: GREY, "stroke-opacity": opacity });
  }

  function drawGroupLines(frame) {
    const members = new Map();
    frame.groups.forEach((group, user) => {
      const at = place(frame.userXy, user);
      if (at) members.set(group, [...(members.get(group) ?? []), at]);
    });
    for (const places of members.values()) {
      places.sort(([left], [right]) => left - right);
      if (places.length > 1) svg(layer, "path", { class: "group", d: `M${places.join("L")}`, ...GROUP_LINE });
    }
  }

  // Rings a group's members, and joins each to its RRH.
  function pickOut(parent, frame, group) {
    frame.groups.forEach((other, user) => {
      const at = other === group && place(frame.userXy, user);
      if (!at) return;
      drawLink(parent, frame, user, 1);
      svg(parent, "circle", { cx: at[0], cy: at[1], r: 7, fill: "none", stroke: INK, "stroke-width": 1.3 });
    });
  }

  function drawUsers(frame, picked) {
    const states = Array.from(frame.users, Number), size = sizeFor(states.length + frame.rrhs.length);
    userLegend.count(states);
    states.forEach((state, user) => {
      const at = place(frame.userXy, user), group = frame.groups[user];
      if (!at) return;
      const element = mark("user", at, size, `${data.userKey[state][0]}, group ${group}`);
      element.dataset.state = state;
      drawUser(element, state, data.userKey, state === SERVED ? groupColours.get(group) : undefined);
      if (!map.crowded && state < WAITING) label(element, `g${group}`, 17);
      element.onpointerenter = () => pickOut(picked, frame, group);
      element.onpointerleave = () => picked.replaceChildren();
    });
  }

  function drawRrhs(frame, sectors) {
    const states = Array.from(frame.rrhs, Number), size = sizeFor(2 * states.length + 16);
    rrhLegend.count(states);
    states.forEach((state, rrh) => {
      const at = place(frame.rrhXy, rrh);
      if (!at) return;
      const site = frame.siteXy && place(frame.siteXy, rrh);
      const [dx, dy] = site && String(site) !== String(at) ? drawSector(sectors, site, at) : [0, -1];
      const element = mark("rrh", at, size, `${data.rrhKey[state][0]}, number ${rrh}`);
      element.dataset.state = state;
      drawRrh(element, state, data.rrhKey);
      if (states.length + neighbours <= MOST_LABELS) label(element, rrh, 4 + 14 * dy, 17 * dx);
    });
    for (let site = 0; site < neighbours; site++) {
      svg(mark("neighbour", place(map.neighbourXy, site), 1, "A neighbour's site, which interferes"), "path", NEIGHBOUR);
    }
  }

  function show(time, frameOf, say) {
    const frame = frameOf(map);
    layer.replaceChildren();
    const sectors = svg(layer, "g", {});
    if (map.drawsLinks) frame.links.forEach((_, user) => drawLink(layer, frame, user, map.crowded ? 0.25 : 0.5));
    if (!map.crowded) drawGroupLines(frame);
    const picked = svg(layer, "g", { class: "picked", "pointer-events": "none" });
    // A crowd must not hide the RRHs, nor an RRH one of a few users.
    if (!map.crowded) drawRrhs(frame, sectors);
    drawUsers(frame, picked);
    if (map.crowded) drawRrhs(frame, sectors);
    const outside = time > map.end ? "This run has ended. " : time < map.frames[0].at ? "This run has not begun. " : "";
    caption.textContent = `${outside}Shown at ${say(frame.at)}. ` + (map.crowded ? "Point at a user to pick out its group. " : "") + map.caption;
  }

  return { draw, show };
}
