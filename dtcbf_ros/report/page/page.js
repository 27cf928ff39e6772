// The signal plots, the list of events, and the time that ties them to the top view.

const element = (id) => document.getElementById(id);
const slider = element("slider"), plots = element("plots");
const MARGIN = { l: 58, r: 8, t: 8, b: 40 }, HEIGHT = 640;
let time = 0, playedAt = null;

function curve(name, label, row, colour, more = {}) {
  const [x, y] = drive.signals[name];
  const shown = y.some((value) => value !== null);
  return { x, y, name: label, yaxis: `y${row}`, legend: `legend${row}`, mode: "lines", visible: shown, line: { color: colour, width: 1.5 }, ...more };
}

// A hostile command is far larger than any that is sent, and would flatten the others.
function steeringRange() {
  const sent = ["sent", "recorded", "low", "high"].flatMap((name) => drive.signals[name][1]);
  const reach = 1.5 * sent.reduce((most, value) => Math.max(most, Math.abs(value)), 1e-3);
  return [-reach, 1.3 * reach];
}

function drawPlots() {
  const limit = { line: { color: "#c62828", width: 1, dash: "dash" } }, band = { line: { color: "#8fd3a8", width: 1 } };
  const most = drive.mostAcceleration, mirrored = drive.signals.limit[1].map((value) => value && -value);
  const curves = [
    curve("limit", "limit", "", "", limit),
    curve("limit", "limit", "", "", { ...limit, y: mirrored, showlegend: false }),
    curve("offset", "offset", "", "#1f66c1"),
    curve("low", "allowed", 2, "", { ...band, showlegend: false }),
    curve("high", "allowed", 2, "", { ...band, fill: "tonexty", fillcolor: "#bfe8cd" }),
    curve("nominal", "nominal", 2, "#e08a00"),
    curve("recorded", "recorded", 2, "#7b61c4"),
    curve("sent", "sent", 2, "#1f66c1"),
    curve("acceleration", "acceleration", 3, "#1f66c1", { showlegend: false }),
    curve("acceleration", "limit", 3, "", { ...limit, x: [0, drive.end, null, 0, drive.end], y: [most, most, null, -most, -most], showlegend: false }),
    curve("speed", "speed", 4, "#1f66c1", { showlegend: false }),
  ];
  const axis = (text, domain, more) => ({ title: { text }, domain, fixedrange: true, ...more });
  const legend = (y) => ({ orientation: "h", x: 0, y, yanchor: "bottom", font: { size: 11 }, itemwidth: 30 });
  const shapes = drive.events.filter(([kind]) => kind === "fault").map(([, x0, x1]) => (
    { type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor: "#c6282822", line: { color: "#c6282822", width: 1 }, layer: "below" }
  ));
  const layout = {
    height: HEIGHT, margin: { ...MARGIN, autoexpand: false }, shapes, hovermode: "x",
    xaxis: { title: { text: "time (s)" }, anchor: "y4", range: [0, Math.max(drive.end, 0.01)] },
    yaxis: axis("offset (m)", [0.73, 0.95]), legend: legend(0.95),
    yaxis2: axis("steering (rad)", [0.35, 0.66], { range: steeringRange(), fixedrange: false }), legend2: legend(0.66),
    yaxis3: axis("lateral (m/s²)", [0.16, 0.32]),
    yaxis4: axis("speed (m/s)", [0, 0.13], { rangemode: "tozero" }),
  };
  return Plotly.newPlot(plots, curves, layout, { responsive: true, displayModeBar: false, doubleClick: "reset" });
}

function moveCursor() {
  const [from, to] = plots.layout.xaxis.range, share = (time - from) / (to - from);
  Object.assign(element("cursor").style, {
    left: `${MARGIN.l + share * (plots.clientWidth - MARGIN.l - MARGIN.r)}px`,
    top: `${MARGIN.t}px`,
    bottom: `${MARGIN.b}px`,
    display: share >= 0 && share <= 1 ? "block" : "none",
  });
}

function show(moment) {
  time = slider.value = Math.max(0, Math.min(drive.end, moment));
  const frame = frames[frameIndexAt(time)], grade = ["not safe", "safe", "certified"][frame.grade];
  const lane = frame.lane && `, lane ${frame.lane}`;
  element("now").textContent = `${time.toFixed(2)} s, ${carAt(time)[3].toFixed(1)} m/s${lane}: ${frame.says}, ${grade}. ${frame.steering}`;
  drawTopView(element("top"), time);
  moveCursor();
  element("events").querySelectorAll("button").forEach((button, index) => {
    button.classList.toggle("current", drive.events[index][1] <= time && time <= drive.events[index][2]);
  });
}

function setPlaying(playing) {
  playedAt = playing ? performance.now() : null;
  element("play").textContent = playing ? "Pause" : "Play";
  if (playing) requestAnimationFrame(advance);
}

function advance() {
  if (playedAt === null) return;
  show(time + (performance.now() - playedAt) / 1000);
  setPlaying(time < drive.end);
}

function addItem(list, tag, text) {
  const item = element(list).appendChild(document.createElement("li"));
  return Object.assign(item.appendChild(document.createElement(tag)), { textContent: text });
}

document.title = element("title").textContent = drive.title;
for (const remark of drive.remarks) addItem("remarks", "span", remark);
for (const [kind, start, end, reason] of drive.events) {
  const button = addItem("events", "button", `${start.toFixed(2)} to ${end.toFixed(2)} s, ${reason}`);
  button.className = kind;
  // The first frame within the event, if there is one, shows its status.
  const next = frames[frameIndexAt(start - 1e-6) + 1];
  button.onclick = () => show(start > 0 && next && next.t <= end ? next.t : start);
}
if (!drive.events.length) addItem("events", "span", "None: every command was sent unchanged, and was safe.");

slider.max = drive.end;
drawPlots().then(() => {
  slider.oninput = () => show(Number(slider.value));
  element("play").onclick = () => {
    if (playedAt === null && time >= drive.end) show(0);
    setPlaying(playedAt === null);
  };
  plots.on("plotly_click", (click) => show(click.points[0].x));
  plots.on("plotly_afterplot", moveCursor);
  window.onresize = () => show(time);
  show(0);
});
