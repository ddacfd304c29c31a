// The page's data, and the reader's choice. These files are joined into one module, in the order given in page.py.

const report = await unpack(document.getElementById("payload").textContent);
const choice = { place: -1, virus: null };

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function all(selector, within = document) {
  return [...within.querySelectorAll(selector)];
}

function chosenPlace() {
  return report.places[choice.place];
}

function blockOf(element) {
  return report.blocks[element.closest("[data-block]").dataset.block];
}

function rowSetOf(block) {
  return report.rowSets[block.rows ?? block.rowsByPlace[choice.place]];
}

// A set of rows is JSON text, by column. A column with one value throughout has it once, unless it is the first.
function rowsOf(block) {
  const columns = Object.entries(JSON.parse(rowSetOf(block)));
  return columns[0][1].map((_, row) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[values.length > 1 ? row : 0]])),
  );
}
