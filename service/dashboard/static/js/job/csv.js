// Writes a table for spreadsheets.

// By this a spreadsheet knows UTF-8.
const BYTE_ORDER_MARK = "\ufeff";

function cell(value) {
  if (typeof value !== "string") return String(value);
  // A spreadsheet would run such a name as a formula. The apostrophe keeps it text.
  const text = /^[=+\-@\t\r]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvFile(name, rows) {
  const lines = Array.from(rows, (row) => `${row.map(cell).join(",")}\r\n`);
  return { name, blob: new Blob([BYTE_ORDER_MARK, ...lines], { type: "text/csv" }) };
}
