// Colours and shapes. The statuses take Okabe and Ito's colours, and each has a shape of its own as well.

export const FONT = "system-ui, sans-serif";

export const INK = {
  back: "#0d1117",
  floor: "#19202b",
  wall: "#3d4859",
  farWall: "#2b3442",
  lane: "#5d6c82",
  station: "#1f5c55",
  stationMark: "#4fc9b4",
  zone: "#8f86f0",
  closed: "#ff6b57",
  goal: "#93a4bb",
  text: "#e8edf4",
  faint: "#9aa8bb",
  path: "#ffffff",
  chart: "#56b4e9",
};

export const [MOVING, WAITING, WORKING, IDLE, HELD, TROUBLE] = [0, 1, 2, 3, 4, 5];

/**
 * @param {number} corners
 * @param {number} turn Where the first corner is, in whole turns.
 * @param {number} radius
 */
function polygon(corners, turn, radius) {
  const path = new Path2D();
  for (let corner = 0; corner < corners; corner++) {
    const angle = 2 * Math.PI * (turn + corner / corners);
    path.lineTo(radius * Math.cos(angle), radius * Math.sin(angle));
  }
  path.closePath();
  return path;
}

/** Each shape has a radius of about 1. The first points along the x axis. */
export const STATUSES = [
  { name: "Moving", colour: "#56b4e9", shape: new Path2D("M.6 -.72A.94 .94 0 1 0 .6 .72L1.35 0z") },
  { name: "Waiting", colour: "#f0e442", shape: polygon(4, 1 / 8, 1.22) },
  { name: "Working", colour: "#1fb58a", shape: polygon(6, 0, 1.08) },
  { name: "Idle", colour: "#a3adba", shape: polygon(24, 0, 0.8) },
  { name: "Held", colour: "#e08ab9", shape: polygon(4, 0, 1.3) },
  { name: "In trouble", colour: "#f2711c", shape: polygon(3, -1 / 4, 1.5) },
];

/**
 * @param {CanvasRenderingContext2D} context
 * @param {number} status
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 */
export function paintStatus(context, status, x, y, radius, heading = 0) {
  context.save();
  context.translate(x, y);
  context.scale(radius, radius);
  if (status === MOVING) context.rotate(heading);
  // A dark rim sets those that stand apart from the heat under them.
  if (status !== MOVING) {
    Object.assign(context, { strokeStyle: INK.back, lineWidth: 2.5 / radius, lineJoin: "round" });
    context.stroke(STATUSES[status].shape);
  }
  context.fillStyle = STATUSES[status].colour;
  context.fill(STATUSES[status].shape);
  context.restore();
}

const NOSE = new Path2D("M.8 -.5L1.35 0L.8 .5z");

/**
 * Shows where an agent faces, on top of any status.
 * @param {CanvasRenderingContext2D} context
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 * @param {number} heading
 */
export function paintNose(context, x, y, radius, heading) {
  context.save();
  context.translate(x, y);
  context.scale(radius, radius);
  context.rotate(heading);
  Object.assign(context, { fillStyle: INK.path, strokeStyle: INK.back, lineWidth: 1.5 / radius });
  context.stroke(NOSE);
  context.fill(NOSE);
  context.restore();
}

/**
 * Text with a dark rim, which reads on any ground.
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 * @param {number} x
 * @param {number} y
 */
export function paintLabel(context, text, x, y, colour = INK.faint) {
  Object.assign(context, { lineWidth: 3, lineJoin: "round", strokeStyle: INK.floor, fillStyle: colour });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** @param {string} text */
export const shorten = (text) => (text.length > 24 ? `${text.slice(0, 23)}…` : text);
