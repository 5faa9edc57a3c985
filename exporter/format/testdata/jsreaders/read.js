// Prints the values of a workbook as JSON, by sheet name, as one npm library reads them.
//
//   node read.js exceljs|read-excel-file FILE
import console from "node:console";
import process from "node:process";

import ExcelJS from "exceljs";
import readExcelFile from "read-excel-file/node";

/** @typedef {import("exceljs").CellValue | import("read-excel-file/node").CellValue | null} Cell */
/** @typedef {[name: string, rows: Cell[][]]} Sheet */

/**
 * @param {string} path
 * @returns {Promise<Sheet[]>}
 */
async function withExcelJS(path) {
  const workbook = await new ExcelJS.Workbook().xlsx.readFile(path);
  return workbook.worksheets.map((sheet) => {
    const rows = Array.from({ length: sheet.rowCount }, (_, row) =>
      Array.from({ length: sheet.columnCount }, (_, column) => sheet.getCell(row + 1, column + 1).value),
    );
    return [sheet.name, rows];
  });
}

/**
 * @param {string} path
 * @returns {Promise<Sheet[]>}
 */
async function withReadExcelFile(path) {
  const sheets = await readExcelFile(path);
  return sheets.map(({ sheet, data }) => [sheet, data]);
}

const [library, path] = process.argv.slice(2);
const read = library === "exceljs" ? withExcelJS : withReadExcelFile;
console.log(JSON.stringify(Object.fromEntries(await read(path))));
