"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#1f3a5f", "#d98e2b", "#2e7d5b", "#a8433a", "#6a9cc9", "#7d5ba6", "#8a8f3c", "#c46f9b", "#4aa3a2", "#7a6a58"];
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" };

// Plotly reads a few HTML tags in labels, so users' text is escaped.
const escaped = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });
const colour = (number) => COLOURS[number % COLOURS.length];

function drawFlow({ labels, source, target, values }) {
  const nodes = [...labels, ...labels.map((label) => `${label} ↺`)];
  const trace = {
    type: "sankey",
    valueformat: ",.4~r",
    node: { label: nodes.map(escaped), color: nodes.map((_, k) => colour(k % labels.length)), pad: 22, thickness: 14, line: { width: 0 } },
    link: { source, target, value: values, color: source.map((k) => `${colour(k)}55`) },
  };
  return Plotly.newPlot("flow", [trace], { height: 540, font: FONT, margin: { l: 4, r: 4, t: 10, b: 16 } }, CONFIG);
}

function drawBars(name, { labels, series, axis, stacked }) {
  const places = labels.map((_, k) => k);
  const traces = series.map(({ name: title, values, low, high }, k) => ({
    type: "bar", orientation: "h", name: title, x: values, y: places, marker: { color: low ? colour(4) : colour(k) },
    hovertemplate: "%{x:.3~r}",
    error_x: { visible: Boolean(low), thickness: 1.2, color: FONT.color,
      array: high?.map((end, n) => end - values[n]) ?? [], arrayminus: low?.map((end, n) => values[n] - end) ?? [] },
  }));
  const layout = {
    height: 100 + labels.length * (stacked ? 30 : 20), font: FONT, barmode: stacked ? "relative" : "group",
    margin: { l: 10, r: 10, t: 30, b: 44 }, showlegend: series.length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { title: { text: axis }, fixedrange: true },
    yaxis: { tickvals: places, ticktext: labels.map((label) => `${escaped(label)} `), autorange: "reversed", automargin: true, fixedrange: true },
  };
  return Plotly.newPlot(`bars-${name}`, traces, layout, CONFIG);
}

let shownMap = data.maps.values;

function drawHeat(kind) {
  shownMap = data.maps[kind];
  const { labels, descriptions, i, j, values, borders } = shownMap;
  const size = labels.length, changes = kind === "changes";
  const z = labels.map(() => new Array(size).fill(null));
  const text = labels.map(() => new Array(size));
  const named = labels.map((label, k) => escaped(`${label} ${descriptions[k]}`));
  values.forEach((value, k) => {
    z[i[k]][j[k]] = changes ? value : Math.log10(Math.abs(value));
    text[i[k]][j[k]] = `${named[j[k]]}<br>pays ${named[i[k]]}<br><b>${figure(value)}${changes ? "%" : ""}</b>`;
  });
  const sorted = values.map(Math.abs).sort((a, b) => a - b);
  const reach = sorted[Math.floor(sorted.length * 0.97)] || 1;
  const powers = Array.from({ length: 31 }, (_, k) => k - 12);
  const scale = changes
    ? { zmin: -reach, zmax: reach, colorscale: [[0, "#a8433a"], [0.5, "#e4e4e0"], [1, "#1f5a9f"]], colorbar: { thickness: 12, ticksuffix: "%" } }
    : { colorscale: [[0, "#dbe8f2"], [0.5, "#6a9cc9"], [1, "#0f2440"]],
        colorbar: { thickness: 12, tickvals: powers, ticktext: powers.map((power) => figure(10 ** power)) } };
  const step = Math.ceil(size / 90), ticks = labels.map((_, k) => k).filter((k) => k % step === 0);
  const axis = { tickvals: ticks, ticktext: ticks.map((k) => escaped(labels[k])), tickfont: { size: size > 40 ? 8 : 12 },
    showgrid: false, zeroline: false, automargin: true, ticks: "", showline: true, mirror: true, linecolor: "#c3ccd6" };
  const rule = { type: "line", line: { width: 0.6, color: "#c3ccd6" } };
  const shapes = borders.flatMap((at) => [
    { ...rule, x0: at - 0.5, x1: at - 0.5, y0: -0.5, y1: size - 0.5 },
    { ...rule, y0: at - 0.5, y1: at - 0.5, x0: -0.5, x1: size - 0.5 },
  ]);
  const layout = { height: Math.min(900, 260 + 22 * size), font: FONT, shapes, margin: { l: 10, r: 10, t: 10, b: 10 },
    xaxis: { ...axis, side: "top", tickangle: -90 }, yaxis: { ...axis, autorange: "reversed" } };
  return Plotly.react("heat", [{ type: "heatmap", z, text, hoverinfo: "text", hoverongaps: false, ...scale }], layout, CONFIG);
}

let stories;

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function tell(row, column) {
  stories ??= data.stories ? unpack(data.stories) : {};
  const { labels, i, j, values } = data.maps.values;
  const at = values.findIndex((_, k) => labels[i[k]] === row && labels[j[k]] === column);
  const unknown = [row, column].find((code) => !labels.includes(code));
  const plain = unknown === undefined
    ? `(${row}, ${column}) = ${figure(at < 0 ? 0 : values[at])} ${data.unit}`
    : `There is no account '${unknown}'.`;
  const panel = document.getElementById("story");
  panel.textContent = (await stories)[`${row}\t${column}`] ?? plain;
  panel.hidden = false;
  panel.scrollIntoView({ block: "nearest" });
}

async function start() {
  const picker = document.getElementById("picker"), { row, column } = picker.elements;
  document.getElementById("codes").append(...shownMap.labels.map((label) => new Option("", label)));
  picker.addEventListener("submit", (event) => { event.preventDefault(); tell(row.value.trim(), column.value.trim()); });
  picker.addEventListener("change", (event) => event.target.name === "map" && drawHeat(event.target.value));
  const bars = Object.entries(data.bars).map(([name, chart]) => drawBars(name, chart));
  await Promise.all([drawFlow(data.flow), drawHeat("values"), ...bars]);
  document.getElementById("heat").on("plotly_click", ({ points: [point] }) => {
    [row.value, column.value] = [shownMap.labels[point.y], shownMap.labels[point.x]];
    tell(row.value, column.value);
  });
  document.body.dataset.ready = "yes";
}

start();
