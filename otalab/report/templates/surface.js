function drawSurface(element) {
  const pattern = JSON.parse(element.dataset.pattern);
  const columns = [...pattern.phi.keys(), 0];
  const grid = (value) => pattern.theta.map((theta, row) => columns.map((column) => {
    const strength = pattern.strength[row][column];
    const radius = Math.max(strength - pattern.floor, 0);
    return value(radius, theta * Math.PI / 180, pattern.phi[column] * Math.PI / 180, strength);
  }));
  const reach = pattern.top - pattern.floor;
  const ticks = [0, 10, 20, 30].map((down) => pattern.top - down);
  const degrees = (angle) => +(angle * 180 / Math.PI).toFixed(2);
  const shape = {
    type: "surface",
    x: grid((r, theta, phi) => r * Math.sin(theta) * Math.cos(phi)),
    y: grid((r, theta, phi) => r * Math.sin(theta) * Math.sin(phi)),
    z: grid((r, theta) => r * Math.cos(theta)),
    surfacecolor: grid((r, theta, phi, strength) => strength),
    text: grid((r, theta, phi, strength) => `θ ${degrees(theta)}°, φ ${degrees(phi)}°: ${pattern.sign * strength}`),
    hoverinfo: "text",
    colorscale: "Viridis", cmin: pattern.floor, cmax: pattern.top,
    colorbar: {title: {text: pattern.name}, tickvals: ticks, ticktext: ticks.map((tick) => pattern.sign * tick), len: 0.75, thickness: 12},
    contours: {x: {highlight: false}, y: {highlight: false}, z: {highlight: false}},
  };
  const tip = reach * 1.1;
  const axes = {
    type: "scatter3d", mode: "lines+text", hoverinfo: "skip", line: {color: "#5b6773", width: 3},
    x: [tip, 0, 0, 0, 0], y: [0, 0, tip, 0, 0], z: [0, 0, 0, 0, tip], text: ["x", "", "y", "", "z"],
  };
  const hidden = {visible: false, range: [-tip * 1.1, tip * 1.1]};
  const scene = {xaxis: hidden, yaxis: {...hidden}, zaxis: {...hidden}, aspectmode: "cube", camera: {eye: {x: 0.95, y: 0.8, z: 0.55}}};
  Plotly.newPlot(element, [shape, axes], {scene, margin: {l: 0, r: 0, t: 0, b: 0}, showlegend: false},
    {displayModeBar: false, responsive: true, scrollZoom: false});
}

// A browser allows only about sixteen 3D views at once, so a long report draws those in sight.
const surfaces = document.querySelectorAll(".surface");
if (surfaces.length <= 6) {
  surfaces.forEach(drawSurface);
} else {
  const watcher = new IntersectionObserver((entries) => entries.forEach(
    (entry) => entry.isIntersecting ? drawSurface(entry.target) : Plotly.purge(entry.target)), {rootMargin: "400px"});
  surfaces.forEach((element) => watcher.observe(element));
}
