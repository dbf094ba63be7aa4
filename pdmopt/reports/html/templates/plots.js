const figures = JSON.parse(document.getElementById("figures").textContent);
const config = { responsive: true, displayModeBar: false, typesetMath: false };
const drawn = Object.entries(figures).map(([name, { data, layout }]) =>
  Plotly.newPlot(`plot-${name}`, data, layout, config),
);
Promise.all(drawn).then(() => (document.body.dataset.drawn = "true"));
