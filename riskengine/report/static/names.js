// The part of the page that shows one portfolio or asset.

const CELLS = ["var", "es", "status", "exceptions", "zone", "kupiec", "coverage", "z2", "mean_capital", "capital_exceptions"];
const EXCEPTIONS_LISTED = 12;
const SERIES = Object.fromEntries(Object.keys(DATA.layouts).map((id) => [id, unpackSeries(id)]));

// Series come in whole units, and are drawn in percent.
function loadName(place) {
  const name = structuredClone(DATA.names[place]);
  const inPercent = (id, model = 0, side = 0) => times(100 * name.unit, SERIES[id](model, side, place));
  for (const id of ["loss", "ten_day_loss"]) name[id] = inPercent(id);
  for (const model of name.models) {
    model.volatility = times(10, inPercent("volatility", model.place));
    model.sides.forEach((side, n) => {
      for (const id of ["var", "capital"]) side[id] = { exceptions: side[id], forecast: inPercent(id, model.place, n) };
    });
  }
  return name;
}

function add(parent, tag, text, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function offer(select, values) {
  const kept = select.value;
  select.replaceChildren(...values.map((value) => new Option(value, value, false, value === kept)));
  select.parentElement.hidden = values.length < 2;
  return select.selectedIndex;
}

function choose() {
  const name = loadName(Number(byId("name").value));
  const side = offer(byId("side"), name.sides);
  const model = name.models[offer(byId("model"), name.models.map((each) => each.model))];
  // A model without a fit borrows the first that has one, under that one's name.
  const fitted = (hasIt) => [model, ...name.models].find(hasIt);
  byId("shown").textContent = name.name;
  add(byId("shown"), "span", `${name.sides.length > 1 ? `, ${name.sides[side]},` : ""} under ${model.model}`, "quiet");
  showTests(name, side, model);
  showExceptions(name, side, model);
  showFit(fitted((each) => each.fit));
  return { name, side, model, fitted };
}

function showTests(name, side, chosen) {
  const body = byId("tests").tBodies[0];
  body.replaceChildren();
  for (const model of name.models) {
    const row = add(body, "tr", "", model === chosen ? "chosen" : "");
    add(row, "th", model.model, "text");
    for (const key of CELLS) {
      const text = model.sides[side].cells[key];
      add(row, "td", text ?? "–", key === "zone" && text ? `zone ${text}` : "");
    }
  }
}

function showExceptions(name, side, model) {
  const { exceptions, forecast } = model.sides[side].var;
  const said = exceptions.slice(-EXCEPTIONS_LISTED).reverse().map((day) => {
    if (name.loss[day] === null || forecast[day] === null) return `${DAYS[day]} (a figure is missing)`;
    return `${DAYS[day]} (${((side ? -1 : 1) * name.loss[day]).toFixed(2)}% against ${forecast[day].toFixed(2)}%)`;
  });
  const which = name.sides.length > 1 ? `of the ${name.sides[side]} side` : "of this portfolio";
  byId("exceptions").textContent = said.length ? `The latest exceptions ${which}: ` : "";
  for (const each of said) byId("exceptions").append(add(byId("exceptions"), "span", each), " ");
}

function showFit(model) {
  const [note, table, facts] = ["p", "table", "dl"].map((tag) => byId("fit").querySelector(tag));
  note.textContent = model ? `Under ${model.model}, for returns as decimals` : "No model of this name is fitted.";
  table.hidden = !model;
  table.tBodies[0].replaceChildren();
  facts.replaceChildren();
  for (const [parameter, ...cells] of model?.fit.parameters ?? []) {
    const row = add(table.tBodies[0], "tr", "");
    add(row, "th", parameter, "text");
    for (const cell of cells) add(row, "td", cell);
  }
  for (const [label, value] of model?.fit.facts ?? []) {
    add(facts, "dt", label);
    add(facts, "dd", value);
  }
}
