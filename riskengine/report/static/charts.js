// How each chart is drawn. A chart is a function from its data to traces and axes, or to a reason why there is none.

const [BLUE, ORANGE, VERMILION, SKY, GREY, INK] = ["#0072b2", "#e69f00", "#d55e00", "#56b4e9", "#8a96a3", "#1b2530"];
const DAYS = DATA.days;

// Plotly reads some tags in its labels, and a name must stay text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const times = (factor, values) => values.map((value) => (value === null ? null : factor * value));
const has = (values) => values.some((value) => value !== null);

function line(name, y, color, style = {}) {
  const mode = y.filter((value) => value !== null).length > 2 ? "lines" : "lines+markers";
  return { name: plain(name), x: DAYS, y, mode, line: { color, width: 1.5, ...style } };
}

function dots(name, y) {
  return { name, x: DAYS, y, mode: "markers", marker: { color: GREY, size: 3.5 } };
}

// A day without a forecast or a loss is an exception too, and is marked on the axis.
function marks(name, days, y, marker) {
  return {
    name: `${plain(name)} (${days.length})`,
    x: days.length ? days.map((day) => DAYS[day]) : [null],
    y: days.length ? days.map((day) => y[day] ?? 0) : [null],
    mode: "markers",
    marker: { size: 9, color: VERMILION, symbol: "x", ...marker },
  };
}

// Every chart has the same days, with a little room for a mark on the first or the last.
function overTime(traces, title, axis = {}) {
  const [first, last] = [DAYS[0], DAYS.at(-1)].map(Date.parse);
  const room = Math.max((last - first) / 100, 864e5);
  const range = [first - room, last + room].map((time) => new Date(time).toISOString());
  const x = { type: "date", range, hoverformat: "%Y-%m-%d", tickformat: DAYS.length < 15 ? "%b %d" : "", tickangle: 0 };
  return { traces, x, y: { title, ticksuffix: "%", hoverformat: ".2f", ...axis } };
}

const CHARTS = {
  map({ tickers, matrix }) {
    const axis = { type: "category", showgrid: false, dtick: 1, tickfont: { size: tickers.length > 12 ? 8 : 10 } };
    const trace = {
      type: "heatmap", x: tickers.map(plain), y: tickers.map(plain), z: matrix, zmin: -1, zmax: 1, xgap: 1, ygap: 1,
      colorscale: [[0, "#b35806"], [0.5, "#f7f7f7"], [1, "#2166ac"]],
      colorbar: { thickness: 10, outlinewidth: 0, title: { text: "Correlation", side: "right" } },
      texttemplate: tickers.length <= 8 ? "%{z:.2f}" : "",
      hovertemplate: "%{y} and %{x}: %{z:.2f}<extra></extra>",
    };
    return { traces: [trace], x: axis, y: { ...axis, autorange: "reversed" }, hover: "closest" };
  },

  meanCorrelation({ days, means }) {
    const trace = { ...line("Mean correlation", means, BLUE), x: days, showlegend: false };
    return overTime([trace], "Correlation, from −1 to 1", { ticksuffix: "" });
  },

  tradeOff(rows) {
    const symbols = ["circle", "square", "diamond", "triangle-up", "cross", "star"];
    const colors = [BLUE, ORANGE, "#009e73", "#cc79a7", SKY, INK];
    const traces = rows.filter((row) => row.capital_days).map(({ model, style, mean_capital, whole_rate }) => ({
      name: plain(model), x: [100 * mean_capital], y: [100 * whole_rate], mode: "markers", cliponaxis: false,
      marker: { size: 12, color: colors[style % 6], symbol: symbols[(style + Math.floor(style / 6)) % 6] },
    }));
    const top = 1.2 * Math.max(1, ...traces.map((trace) => trace.y[0]));
    const percent = { ticksuffix: "%", hoverformat: ".2f" };
    return {
      traces,
      x: { title: "Mean capital, % of exposure", showgrid: true, ...percent },
      y: { title: "VaR exceptions, % of days", range: [0, top], ...percent },
      hover: "closest",
      shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, layer: "below", line: { color: GREY, dash: "dot", width: 1.5 } }],
    };
  },

  bands({ name, model }) {
    const returns = times(-1, name.loss);
    if (!model.sides.some((side) => has(side.var.forecast))) return "No forecast has met its outcome yet.";
    const fill = { fill: "tozeroy", fillcolor: "rgba(86, 180, 233, 0.13)" };
    const bands = model.sides.map((side, n) => {
      const label = name.sides.length > 1 ? `VaR, ${name.sides[n]}` : "VaR";
      const band = line(label, times(n ? 1 : -1, side.var.forecast), BLUE, n ? { dash: "dot" } : {});
      // A fill would run straight across the days that have no forecast.
      const known = side.var.forecast.slice(side.var.forecast.findIndex((value) => value !== null));
      return known.includes(null) ? band : { ...band, ...fill };
    });
    const exceptions = [...new Set(model.sides.flatMap((side) => side.var.exceptions))];
    return overTime([...bands, dots("Return", returns), marks("Exceptions", exceptions, returns)], "Return, % of exposure");
  },

  againstRiskMetrics({ name, model, side }) {
    const ewma = name.models.find((each) => each.model === "ewma");
    if (!ewma) return "RiskMetrics is not run: add ewma to the models in the settings.";
    const other = model === ewma ? name.models.find((each) => each !== ewma) : model;
    if (!has(ewma.sides[side].var.forecast)) return "No forecast has met its outcome yet.";
    const losses = times(side ? -1 : 1, name.loss);
    const styles = [
      [other, other?.model, BLUE, {}, { color: BLUE, size: 7 }],
      [ewma, "RiskMetrics", ORANGE, { dash: "dot" }, { color: VERMILION, symbol: "circle-open", size: 11 }],
    ];
    const traces = styles.filter(([each]) => each).flatMap(([each, label, color, style, marker]) => [
      line(label, each.sides[side].var.forecast, color, style),
      marks("Exceptions", each.sides[side].var.exceptions, losses, marker),
    ]);
    return overTime(traces, "Loss, % of exposure", { rangemode: "tozero" });
  },

  capital({ name, model, side }) {
    const { forecast, exceptions } = model.sides[side].capital;
    if (!has(forecast)) return "No capital has met its ten-day loss yet.";
    const losses = times(side ? -1 : 1, name.ten_day_loss);
    const traces = [line("Capital", forecast, BLUE), line("Ten-day loss", losses, GREY, { width: 1 })];
    return overTime([...traces, marks("Exceptions", exceptions, losses)], "% of exposure");
  },

  volatility({ name, fitted }) {
    const realised = name.loss.map((_, day) => {
      const month = name.loss.slice(Math.max(day - 20, 0), day + 1).filter((loss) => loss !== null);
      return month.length < 21 ? null : Math.sqrt(12 * month.reduce((sum, loss) => sum + loss * loss, 0));
    });
    const model = fitted((each) => has(each.volatility));
    const traces = [line("Realised", realised, GREY, { dash: "dot" })];
    if (model) traces.unshift(line(`Fitted, ${model.model}`, model.volatility, BLUE));
    return model || has(realised) ? overTime(traces, "Volatility, % a year", { rangemode: "tozero" }) : "There are too few days.";
  },

  news({ fitted }) {
    const model = fitted((each) => each.news);
    if (!model) return "No model of this name has a sound GARCH fit on this day.";
    const curve = { name: `After the surprise, ${plain(model.model)}`, x: model.news.shocks, y: model.news.after, mode: "lines" };
    const now = { name: "Before it", x: model.news.shocks, y: curve.x.map(() => model.volatility.at(-1)), mode: "lines" };
    return {
      traces: [{ ...curve, line: { color: BLUE, shape: "spline" } }, { ...now, line: { color: GREY, dash: "dot", width: 1.5 } }],
      x: { title: "Return less its mean, %", ticksuffix: "%", hoverformat: ".2f" },
      y: { title: "Volatility, % a year", ticksuffix: "%", hoverformat: ".1f" },
    };
  },
};

function draw(element, data, size) {
  const chart = CHARTS[element.dataset.chart](data);
  const isEmpty = typeof chart === "string";
  Plotly.purge(element);
  element.textContent = isEmpty ? chart : "";
  element.classList.toggle("empty", isEmpty);
  if (isEmpty) return;
  const axis = ({ title, ...rest }) => ({
    automargin: true, ticklabelstandoff: 4, gridcolor: "#edf0f3", zerolinecolor: "#c5ccd4",
    title: { text: title, standoff: 8, font: { size: size ? 9 : 12 } }, ...rest,
  });
  const labelWidth = chart.x.type === "date" ? 110 : 50;
  const layout = {
    ...size,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: getComputedStyle(element).fontFamily, size: size ? 9 : 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hovermode: chart.hover ?? "x unified",
    hoverdistance: chart.hover ? 20 : 1,
    // Dragging would zoom, and so keep a finger from scrolling the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    shapes: chart.shapes,
    xaxis: axis({ showgrid: false, nticks: Math.round((size?.width ?? element.clientWidth) / labelWidth), ...chart.x }),
    yaxis: axis(chart.y),
  };
  Plotly.newPlot(element, chart.traces, layout, { displayModeBar: false, responsive: !size });
}
