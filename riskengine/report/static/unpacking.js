"use strict";
// Undoes packing.py. It does not wait for the browser's own DecompressionStream, so that a page that is printed as soon as it has loaded has its charts.

const byId = (id) => document.getElementById(id);

function unzipped(id) {
  return fflate.gunzipSync(fflate.strToU8(atob(byId(`packed-${id}`).textContent), true));
}

// The page's policy lets this run only because it lists the digest of the unpacked text.
document.head.appendChild(document.createElement("script")).text = fflate.strFromU8(unzipped("plotly"));

const DATA = JSON.parse(fflate.strFromU8(unzipped("data")));

function numbersIn(bytes, count) {
  const numbers = new Float64Array(count);
  const open = new Uint32Array(count).map((_, place) => place);
  for (let at = 0, weight = 1, left = count; left; weight *= 128) {
    const round = left;
    left = 0;
    for (let n = 0; n < round; n++) {
      numbers[open[n]] += weight * (bytes[at] & 127);
      if (bytes[at++] > 127) open[left++] = open[n];
    }
  }
  return numbers.map((number) => (number % 2 ? -(number + 1) / 2 : number / 2));
}

// Gives a function from a model, a side and a name to their days, with null where there is no figure.
function unpackSeries(id) {
  const { shape, differences } = DATA.layouts[id];
  const [models, sides, names, days] = shape;
  const bytes = unzipped(id);
  const units = new Float64Array(models * sides * names * days);
  const isKnown = (cell) => (bytes[cell >> 3] >> (7 - (cell & 7))) & 1;
  let count = 0;
  for (let cell = 0; cell < units.length; cell++) count += isKnown(cell);
  const numbers = numbersIn(bytes.subarray(Math.ceil(units.length / 8)), count);
  for (let turn = 0; turn < differences; turn++) {
    for (let n = 1; n < count; n++) numbers[n] += numbers[n - 1];
  }
  for (let cell = 0, n = 0; cell < units.length; cell++) {
    if (isKnown(cell)) units[cell] = numbers[n++];
  }
  return (model, side, name) => {
    const [own, first] = [side, 0].map((each) => ((model * sides + each) * names + name) * days);
    return Array.from({ length: days }, (_, day) =>
      isKnown(own + day) ? units[own + day] + (side ? units[first + day] : 0) : null,
    );
  };
}
