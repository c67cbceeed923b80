// Draws [time, value] points on a canvas, scaled to fill it.

const MARGIN = 5;

export const extent = (points) => [Math.min, Math.max].map((pick) => pick(...points.map(([, value]) => value)));

function clear(canvas) {
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
}

export function plot(canvas, points, start, end, { marks = [], leastSpan = 1e-9, gap = 0.2, isFilled = false, limits }) {
  clear(canvas);
  const [width, height] = [canvas.clientWidth - MARGIN, canvas.clientHeight];
  const [low, high] = limits ?? extent(points);
  const x = (t) => ((t - start) / (end - start)) * width;
  const y = (value) => height / 2 - ((value - (low + high) / 2) / Math.max(high - low, leastSpan)) * (height - 2 * MARGIN);
  const pen = canvas.getContext("2d");
  Object.assign(pen, { strokeStyle: getComputedStyle(canvas).color, lineWidth: 2, lineJoin: "round", lineCap: "round" });
  points.forEach(([t, value], i) => pen[i && t - points[i - 1][0] < gap ? "lineTo" : "moveTo"](x(t), y(value)));
  if (isFilled && points.length) {
    for (const [t] of [points.at(-1), points[0]]) pen.lineTo(x(t), height);
    pen.fillStyle = pen.strokeStyle;
    pen.fill();
  } else pen.stroke();
  pen.fillStyle = getComputedStyle(document.body).color;
  for (const [t, value] of marks) {
    pen.beginPath();
    pen.arc(x(t), y(value), 3.5, 0, 2 * Math.PI);
    pen.fill();
  }
}
