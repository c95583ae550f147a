// Saves a chart's figures as CSV.

const FORMULA = /^\s*[=+\-@]|^[\t\r]/; // text that a spreadsheet would run

function csvField(value) {
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return String(value);
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Save records, with a column for every key. Missing values are empty, and never zero. */
function downloadCsv(name, records) {
  const names = [...new Set(records.flatMap(Object.keys))];
  const lines = [names, ...records.map((record) => names.map((name) => record[name]))];
  const text = lines.map((fields) => fields.map(csvField).join(",")).join("\r\n");
  // The byte order mark tells Excel that the file is UTF-8.
  saveFile(name, "csv", new Blob(["\ufeff", text, "\r\n"], { type: "text/csv" }));
}

function rounded(value, decimals) {
  return value === null || value === undefined ? null : Number(value.toFixed(decimals));
}
