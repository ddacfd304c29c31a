// A chart's or a table's rows as CSV, and a chart as PNG or SVG with its title and legend.

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like a formula.
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(block) {
  const stamp = { report_date: document.body.dataset.asOf, ...(report.simulated && { simulated: true }) };
  const rows = rowsOf(block).map((row) => ({ ...(block.pathogen && { pathogen: block.pathogen }), ...row, ...stamp }));
  const lines = [Object.keys(rows[0] ?? {}), ...rows.map(Object.values)];
  const text = lines.map((cells) => cells.map(csvCell).join(",") + "\r\n").join("");
  // Without a byte-order mark, Excel misreads accents.
  return new Blob([/[^\x00-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv;charset=utf-8" });
}

async function pictureOf(block, sentence, format) {
  const spec = specFor(block, report.fileWidth, block.height);
  const subject = [block.virus, block.rowsByPlace && chosenPlace().name].filter(Boolean).join(", ");
  const subtitle = sentence.match(new RegExp(`\\S.{0,${report.fileWidth / 6}}(?=\\s|$)`, "g")) ?? [];
  spec.title = { text: subject ? `${block.title}: ${subject}` : block.title, subtitle };
  spec.layer.push(...block.legend);
  spec.padding = 16;
  const { view, finalize } = await vegaEmbed(document.createElement("div"), spec, EMBEDDING);
  try {
    if (format === "svg") return new Blob([await view.toSVG()], { type: "image/svg+xml" });
    const canvas = await view.toCanvas(2);
    return await new Promise((resolve) => canvas.toBlob(resolve));
  } finally {
    finalize();
  }
}

function fileName(block, format) {
  const place = block.rowsByPlace && chosenPlace().address;
  const parts = [report.simulated && "simulated", block.pathogen, block.name, place, document.body.dataset.asOf];
  return `${parts.filter(Boolean).join("-").replace(/[^\p{L}\p{N}]+/gu, "-")}.${format}`;
}

async function download(button) {
  const block = blockOf(button);
  const format = button.dataset.download;
  const sentence = all(".sentence, .footnote:not(.hint)", button.closest("figure")).map((text) => text.textContent).join(" ");
  const link = document.createElement("a");
  link.download = fileName(block, format);
  link.href = URL.createObjectURL(format === "csv" ? csvOf(block) : await pictureOf(block, sentence, format));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
