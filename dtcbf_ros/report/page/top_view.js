// The drive from above, to scale. The view follows the car, with its lane running to the right.

function frameIndexAt(time) {
  let low = 0, high = frames.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (frames[middle].t <= time) low = middle; else high = middle - 1;
  }
  return low;
}

// x, y, heading and speed, between two frames.
function carAt(time) {
  const index = frameIndexAt(time), before = frames[index], after = frames[index + 1] ?? before;
  const share = after.t > before.t ? (time - before.t) / (after.t - before.t) : 0;
  return before.car.map((value, part) => {
    const change = after.car[part] - value;
    return value + share * (part === 2 ? Math.atan2(Math.sin(change), Math.cos(change)) : change);
  });
}

function pointsOf(frame, centimetres) {
  const points = [];
  for (let at = 0; at + 1 < centimetres.length; at += 2) {
    points.push([frame.car[0] + centimetres[at] / 100, frame.car[1] + centimetres[at + 1] / 100]);
  }
  return points;
}

function drawTopView(canvas, time) {
  const index = frameIndexAt(time), frame = frames[index], [x, y, heading] = carAt(time);
  const [length, width] = drive.size, pen = canvas.getContext("2d"), density = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * density;
  canvas.height = canvas.clientHeight * density;
  const scale = Math.min(canvas.width / (12 * length), canvas.height / (9 * width)), pixel = density / scale;

  const trace = (points) => {
    pen.beginPath();
    for (const point of points) pen.lineTo(point[0] - x, point[1] - y);
  };
  const stroke = (points, colour, thickness, dashes = []) => {
    trace(points);
    pen.setLineDash(dashes);
    Object.assign(pen, { strokeStyle: colour, lineWidth: thickness, lineJoin: "round" }).stroke();
  };
  const box = (place, turn, long, wide, colour) => {
    pen.save();
    pen.translate(place[0] - x, place[1] - y);
    pen.rotate(turn);
    Object.assign(pen, { fillStyle: colour }).fillRect(-long / 2, -wide / 2, long, wide);
    pen.restore();
  };

  const past = frames.slice(Math.max(0, index - 120), index);
  const followed = frame.lanes.length ? pointsOf(frame, frame.lanes[0][1]) : [];
  const behind = past.filter((each) => each.lanes.length).flatMap((each) => pointsOf(each, each.lanes[0][1].slice(0, 2)));
  const outline = pointsOf(frame, frame.road), middle = outline.length >> 2;
  const [from, to] = outline.length ? [outline[middle - 3], outline[middle]] : [followed[0], followed[3]];
  pen.translate(0.25 * canvas.width, canvas.height / 2);
  pen.scale(scale, -scale);
  pen.rotate(to ? -Math.atan2(to[1] - from[1], to[0] - from[0]) : -heading);

  trace(outline);
  Object.assign(pen, { fillStyle: "#c4c8ce" }).fill();
  for (const [wide, centre] of frame.lanes.slice(1)) stroke(pointsOf(frame, centre), "#dfe3e8", wide);
  if (followed.length) {
    const wide = frame.lanes[0][0], steady = past.every((each) => each.lanes[0]?.[0] === wide);
    const centre = steady ? [...behind, ...followed] : followed;
    stroke(centre, "#6b7480", wide + 2 * pixel);
    stroke(centre, "#fff", wide);
  }
  stroke([...past.map((each) => each.car), [x, y]], "#7fa8dc", 1.5 * pixel);
  for (const each of frame.boxes) box(pointsOf(frame, each)[0], each[2], each[3], each[4], "#39404b");
  box([x, y], heading, length, width, frame.grade || ["standstill", "waiting"].includes(frame.says) ? "#1f66c1" : "#c62828");
  stroke(pointsOf(frame, frame.backup), "#0b9a4a", 2 * pixel, [6 * pixel, 4 * pixel]);

  const metres = length > 2 ? 10 : 1;
  pen.setTransform(density, 0, 0, density, 0, 0);
  Object.assign(pen, { fillStyle: "#1d2430", font: "12px system-ui, sans-serif" });
  pen.fillRect(10, canvas.clientHeight - 10, metres / pixel, 2);
  pen.fillText(`${metres} m`, 10, canvas.clientHeight - 15);
  canvas.dataset.car = JSON.stringify([x, y]);
}
