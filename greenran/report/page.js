// One clock for every map and chart: the slider, the play button and a press on a chart all set it.

const PLAY_MS = 20000;

function start(data) {
  const [slider, play, now] = ["slider", "play", "now"].map((id) => document.getElementById(id));
  const first = Math.min(...data.maps.map((map) => map.frames[0].at));
  const span = Math.max(...data.maps.map((map) => map.end)) - first;
  const inSeconds = data.maps.some((map) => map.inSeconds);
  const clock = data.maps.every((map) => String(map.clock) === String(data.maps[0].clock)) && data.maps[0].clock;
  const decimals = Math.min(Math.max(Math.ceil(2.5 - Math.log10(span)), 0), 9);
  const figures = (kind) => [...document.querySelectorAll(`figure.${kind}`)];
  const views = [
    ...figures("map").map((figure, index) => mapView(figure, data.maps[index], data)),
    ...figures("chart").map((figure, index) => chartView(figure, data.charts[index], data, seek)),
    ...figures("subbands").map((figure, index) => subbandView(figure, data.maps[index], data)),
  ];
  let timer = null, width = null;

  function show() {
    const time = first + span * (slider.value / slider.max);
    now.textContent = inSeconds ? `${time.toFixed(decimals)} s` : `report ${Math.min(Math.floor(time) + 1, span)}`;
    if (clock) now.textContent += ` (${timeOfDay(clock, time)})`;
    slider.setAttribute("aria-valuetext", now.textContent);
    for (const view of views) view.show(time);
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function seek(time) {
    pause();
    slider.value = (slider.max * (time - first)) / span;
    show();
  }

  function redraw() {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    for (const view of views) view.draw();
    show();
  }

  slider.oninput = () => {
    pause();
    show();
  };
  play.onclick = () => {
    if (timer !== null) return pause();
    if (slider.value === slider.max) slider.value = 0;
    play.textContent = "Pause";
    timer = setInterval(() => {
      slider.stepUp(2);
      show();
      if (slider.value === slider.max) pause();
    }, (2 * PLAY_MS) / slider.max);
  };
  slider.value = (slider.max * (data.maps[0].opening - first)) / span;
  redraw();
  // Drawing makes the page longer, and the scroll bar that this brings makes it narrower.
  redraw();
  addEventListener("resize", redraw);
}

const data = JSON.parse(document.getElementById("data").textContent);
if (data.maps.length) start(data);
