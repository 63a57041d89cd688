// Draws each chart when it first comes near the window, and all of them for print.

const charts = [...document.querySelectorAll(".chart")];
let chosen = byId("name") && choose();

function show(chart, size) {
  draw(chart, chart.dataset.source === "name" ? chosen : DATA[chart.dataset.source], size);
}

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      show(target);
    }
  },
  { rootMargin: "400px" },
);
charts.forEach((chart) => watcher.observe(chart));

function update() {
  chosen = choose();
  charts.filter((chart) => chart.dataset.source === "name").forEach((chart) => show(chart));
}
for (const id of ["name", "side", "model"]) byId(id)?.addEventListener("change", update);

document.addEventListener("click", ({ target }) => {
  if (target.dataset.name) {
    byId("name").value = target.dataset.name;
    update();
  }
  if ("open" in target.dataset) document.querySelector(target.hash).open = true;
});

byId("find")?.addEventListener("input", ({ target }) => {
  for (const row of byId("assets").tBodies[0].rows) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(target.value.trim().toLowerCase());
  }
});

// The browser lays out the paper only after this event, so the sizes are those of the print style.
const PRINTED = { ".wide": [700, 220], ".beside": [240, 170], ".many": [340, 290], main: [340, 200] };
const LINES_PRINTED = 20;
let folded = [];
addEventListener("beforeprint", () => {
  // Otherwise a chart that has just come into view would be drawn again, at the size of the screen.
  watcher.takeRecords();
  watcher.disconnect();
  const isShort = (part) => part.querySelectorAll("li").length <= LINES_PRINTED;
  folded = [...document.querySelectorAll("details:not([open])")].filter(isShort);
  folded.forEach((part) => (part.open = true));
  for (const chart of charts) {
    const [width, height] = PRINTED[Object.keys(PRINTED).find((around) => chart.closest(around))];
    show(chart, { width, height });
  }
});
addEventListener("afterprint", () => {
  folded.forEach((part) => (part.open = false));
  charts.forEach((chart) => watcher.observe(chart));
});
