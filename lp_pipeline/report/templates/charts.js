// The Okabe-Ito colours, which colour-blind readers can tell apart. Series also differ in their stroke.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"];
const MARKERS = ["circle", "rectRot", "triangle", "rect"];
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 3 });

function dataset(series, position) {
  const colour = COLOURS[position % COLOURS.length];
  const styles = {
    line: { type: "line", pointRadius: 0, borderWidth: 1.8, pointStyle: "line" },
    dashed: { type: "line", pointRadius: 0, borderWidth: 1.8, borderDash: [5, 3], pointStyle: "dash", order: -1 },
    dots: { type: "line", showLine: false, pointRadius: 3.5, order: -1, pointStyle: MARKERS[position % MARKERS.length] },
    bar: { type: "bar", pointStyle: "rect", maxBarThickness: 40 },
    range: { type: "bar", pointStyle: "rect", backgroundColor: COLOURS[0] + "44", barPercentage: 0.6, order: 1 },
  };
  return { label: series.label, data: series.values, borderColor: colour, backgroundColor: colour, ...styles[series.style] };
}

function shading(band) {
  return {
    id: "shading",
    beforeDatasetsDraw({ ctx, chartArea, scales }) {
      if (!band) return;
      const [left, right] = band.map((position) => scales.x.getPixelForValue(position));
      ctx.save();
      ctx.fillStyle = "#00000014";
      ctx.fillRect(left, chartArea.top, right - left, chartArea.height);
      ctx.restore();
    },
  };
}

function draw(canvas) {
  const chart = JSON.parse(canvas.dataset.chart);
  const isCurve = chart.labels.length >= 96;
  const every = chart.labels.length > 96 ? 96 * Math.ceil(chart.labels.length / 768) : 24;
  const categories = { grid: { display: isCurve }, ticks: { autoSkip: !isCurve && !chart.sideways, autoSkipPadding: 12, maxRotation: 0 } };
  if (isCurve) categories.ticks.callback = (_, n) => (n % every ? null : chart.labels[n].split(" ")[0]);
  const values = { beginAtZero: chart.fromZero, title: { display: true, text: chart.unit }, ticks: { maxTicksLimit: 7 } };
  const reading = ({ raw, dataset }) =>
    `${dataset.label}: ${Array.isArray(raw) ? raw.map(number).join(" – ") : number(raw)} ${chart.unit}`;
  const point = ({ raw, dataset }) => `${dataset.label}: ${raw.map(number).join(", ")}`;
  const numbers = { type: "linear", title: { display: true, text: chart.xUnit }, ticks: { maxTicksLimit: 7, maxRotation: 0 } };
  new Chart(canvas, {
    data: { labels: chart.labels, datasets: chart.series.map(dataset) },
    plugins: [shading(chart.shaded)],
    options: {
      animation: false,
      maintainAspectRatio: false,
      devicePixelRatio: 2, // sharp on paper too
      indexAxis: chart.sideways ? "y" : "x",
      interaction: chart.xUnit
        ? { mode: "nearest", intersect: false }
        : { mode: "index", axis: chart.sideways ? "y" : "x", intersect: false },
      scales: chart.sideways ? { x: values, y: categories } : { x: chart.xUnit ? numbers : categories, y: values },
      plugins: {
        legend: { display: chart.series.length > 1, position: "bottom", labels: { usePointStyle: true, boxHeight: 8 } },
        tooltip: { filter: ({ raw }) => raw !== null, callbacks: chart.xUnit ? { title: () => "", label: point } : { label: reading } },
      },
    },
  });
}

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.color = "#3b4652";
document.querySelectorAll("canvas[data-chart]").forEach(draw);
