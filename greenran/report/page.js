// One clock for every map and chart: the slider, the play button, a press on a chart and an incident all set it.
// The slider spans what the charts show, which zoom narrows.

const PLAY_MS = 20000, ZOOM = 4, LEAST_POINTS = 8;

// Each map's frame at `time`. Runs keep frames at different strides, so all go back to the oldest of their last ones.
function framesAt(maps, time) {
  const last = (map, until) => map.frames.findLast((frame) => frame.at <= until) ?? map.frames[0];
  const running = maps.filter((map) => map.frames[0].at <= time && time <= map.end);
  const shared = Math.min(time, ...running.map((map) => last(map, time).at));
  return (map) => {
    const incident = map.incidentFrames.find((frame) => frame.at === time);
    const together = running.includes(map) && map.frames.find((frame) => frame.at === shared);
    return incident || together || last(map, time);
  };
}

function start(data) {
  const [slider, play, now, zoomIn, zoomOut, zoomAll] = ["slider", "play", "now", "zoom-in", "zoom-out", "zoom-all"].map((id) =>
    document.getElementById(id));
  const first = Math.min(...data.maps.map((map) => map.frames[0].at));
  const span = Math.max(...data.maps.map((map) => map.end)) - first;
  const inSeconds = data.maps.some((map) => map.inSeconds);
  const clock = data.maps.every((map) => String(map.clock) === String(data.maps[0].clock)) && data.maps[0].clock;
  const grids = data.charts.filter((chart) => chart.overTime).flatMap((chart) => [chart, ...chart.closeUps]);
  const finest = Math.min(...grids.map(({ edges }) => (edges.at(-1) - edges[0]) / (edges.length - 1)));
  const narrowest = Math.min(Math.max(LEAST_POINTS * finest, 1e-6 * span), span);
  const figures = (kind) => [...document.querySelectorAll(`figure.${kind}`)];
  const views = [
    ...figures("map").map((figure, index) => mapView(figure, data.maps[index], data)),
    ...figures("chart").map((figure, index) => chartView(figure, data.charts[index], data, seek)),
    ...figures("subbands").map((figure, index) => subbandView(figure, data.maps[index], data)),
  ];
  const incidents = [...document.querySelectorAll(".incidents button")];
  let timer = null, width = null, time = data.opening, from = first, shown = span;

  function say(place, decimals = 3) {
    const text = inSeconds ? `${place.toFixed(decimals)} s` : `report ${Math.min(Math.floor(place) + 1, span)}`;
    return clock ? `${text} (${timeOfDay(clock, place)})` : text;
  }

  function show() {
    slider.value = (slider.max * (time - from)) / shown;
    now.textContent = say(time, Math.min(Math.max(Math.ceil(2.5 - Math.log10(shown)), 0), 9));
    slider.setAttribute("aria-valuetext", now.textContent);
    for (const button of incidents) button.setAttribute("aria-current", +button.dataset.at === time);
    const frameOf = framesAt(data.maps, time);
    for (const view of views) view.show(time, frameOf, say);
  }

  function draw() {
    for (const view of views) view.draw(shown < span ? [from, from + shown] : null);
    zoomIn.setAttribute("aria-disabled", shown <= narrowest);
    for (const button of [zoomOut, zoomAll]) button.setAttribute("aria-disabled", shown >= span);
    show();
  }

  function zoom(length, middle = time) {
    shown = Math.min(Math.max(length, narrowest), span);
    from = Math.max(Math.min(middle - shown / 2, first + span - shown), first);
    draw();
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function seek(to) {
    pause();
    time = Math.min(Math.max(to, from), from + shown);
    show();
  }

  function redraw() {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    draw();
  }

  const sliderTime = () => from + shown * (slider.value / slider.max);
  slider.oninput = () => seek(sliderTime());
  play.onclick = () => {
    if (timer !== null) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp(2);
      time = sliderTime();
      show();
      if (slider.value === slider.max) pause();
    }, (2 * PLAY_MS) / slider.max);
  };
  zoomIn.onclick = () => zoom(shown / ZOOM);
  zoomOut.onclick = () => zoom(shown * ZOOM);
  zoomAll.onclick = () => zoom(span);
  for (const button of incidents) {
    button.onclick = () => {
      const [at, low, high] = ["at", "from", "to"].map((name) => +button.dataset[name]);
      const panel = button.closest("figure"), run = [...panel.parentNode.children].indexOf(panel);
      pause();
      time = at;
      zoom(high - low || span, (low + high) / 2);
      figures("map")[run].scrollIntoView({ block: "nearest" });
    };
  }
  redraw();
  // Drawing makes the page longer, and the scroll bar that this brings makes it narrower.
  redraw();
  addEventListener("resize", redraw);
}

const data = JSON.parse(document.getElementById("data").textContent);
if (data.maps.length) start(data);
