// The rotatable pattern. A plain canvas needs no WebGL, prints, and has no limit on how many a page holds.
class Surface {
  constructor(canvas) {
    this.canvas = canvas;
    this.azimuth = 0.6;
    this.elevation = 0.4;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.last = event;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      this.turn((this.last.clientX - event.clientX) / 100, (event.clientY - this.last.clientY) / 100);
      this.last = event;
    });
    canvas.addEventListener("keydown", (event) => {
      const step = {ArrowLeft: [0.2, 0], ArrowRight: [-0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2]}[event.key];
      if (!step) return;
      event.preventDefault();
      this.turn(...step);
    });
  }

  turn(byAzimuth, byElevation) {
    this.azimuth += byAzimuth;
    this.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.elevation + byElevation));
    this.draw();
  }

  // To the right, up, and towards the viewer.
  project([x, y, z]) {
    const ahead = x * Math.cos(this.azimuth) + y * Math.sin(this.azimuth);
    const [sin, cos] = [Math.sin(this.elevation), Math.cos(this.elevation)];
    return [y * Math.cos(this.azimuth) - x * Math.sin(this.azimuth), z * cos - ahead * sin, z * sin + ahead * cos];
  }

  colour(radius, light) {
    const stops = this.pattern.colours;
    const place = radius * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return `rgb(${stops[below].map((part, n) => light * (part + (stops[below + 1][n] - part) * (place - below)))})`;
  }

  faces() {
    const {theta, phi, permille} = this.pattern;
    const corners = permille.map((ring, row) => ring.map((value, column) => {
      if (value === null) return null;
      const [radius, t, p] = [value / 1000, theta[row] * Math.PI / 180, phi[column] * Math.PI / 180];
      const out = radius * Math.sin(t);
      return [...this.project([out * Math.cos(p), out * Math.sin(p), radius * Math.cos(t)]), radius];
    }));
    return corners.slice(1).flatMap((ring, row) => ring.flatMap((corner, column) => {
      const next = (column + 1) % ring.length;
      const points = [corners[row][column], corners[row][next], ring[next], corner];
      if (points.includes(null)) return [];
      const mean = (n) => points.reduce((sum, point) => sum + point[n], 0) / 4;
      const [a, b] = [0, 1].map((from) => [0, 1, 2].map((n) => points[from + 2][n] - points[from][n]));
      const normal = [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
      // The inside is seen through a pole that was not measured. It lies behind any outside face that it touches.
      if (normal[2] > 0) return [{points, depth: mean(2) - 0.1, fill: "#c5cdd5", edge: "#c5cdd5"}];
      const facing = Math.abs(normal[2]) / (Math.hypot(...normal) || 1);
      const fill = this.colour(mean(3), 0.7 + 0.3 * facing);
      return [{points, depth: mean(2), fill, edge: theta.length > 40 ? fill : this.colour(mean(3), 0.6)}];
    }));
  }

  // In short pieces, so that the shape hides what lies behind it.
  axes() {
    return [0, 1, 2].flatMap((axis) => Array.from({length: 21}, (_, piece) => {
      const points = [piece, piece + 1].map((end) => this.project([0, 1, 2].map((n) => (n === axis) * end / 20)));
      return {points, depth: points[1][2], edge: "#1b2733", label: piece === 20 && "xyz"[axis]};
    }));
  }

  draw() {
    this.pattern ??= JSON.parse(this.canvas.dataset.pattern);
    const size = this.canvas.width = this.canvas.height = 520;
    const pen = this.canvas.getContext("2d");
    const onCanvas = ([right, up], reach = 1) => [size * (0.5 + 0.425 * reach * right), size * (0.5 - 0.425 * reach * up)];
    Object.assign(pen, {font: "26px Arial, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round"});
    for (const {points, fill, edge, label} of [...this.faces(), ...this.axes()].sort((a, b) => a.depth - b.depth)) {
      pen.beginPath();
      points.forEach((point) => pen.lineTo(...onCanvas(point)));
      pen.closePath();
      Object.assign(pen, {fillStyle: fill ?? edge, strokeStyle: edge, lineWidth: fill ? 1 : 2});
      pen.fill();
      pen.stroke();
      if (label) pen.fillText(label, ...onCanvas(points[1], 1.06));
    }
    this.drawn = true;
  }
}

// A long report opens at once: beyond the first few, a pattern is drawn when it comes into sight or is printed.
const surfaces = new Map([...document.querySelectorAll("canvas.surface")].map((canvas) => [canvas, new Surface(canvas)]));
const drawOnce = (surface) => surface.drawn || surface.draw();
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && drawOnce(surfaces.get(entry.target))), {rootMargin: "800px"});
[...surfaces.values()].slice(0, 4).forEach(drawOnce);
surfaces.forEach((_, canvas) => watcher.observe(canvas));
addEventListener("beforeprint", () => surfaces.forEach(drawOnce));
