// @ts-check
// Finds the cursor at which a row's page starts. A cursor is valid only for the caller that got it,
// so an address holds the row's number instead.

/** @typedef {{rows: unknown[], next: string | null}} Page */
/** @typedef {(cursor: string | undefined, limit: number) => Promise<Page>} ReadPage */

// This is the worker's default for limits.page_rows.
const MAX_SKIPPED_ROWS = 1000;

/** Cursors knows where the pages of one spec start. */
export class Cursors {
  /** @type {Map<number, string | undefined>} By the number of rows that come before. */
  #cursors = new Map([[0, undefined]]);
  /** @type {Map<number, number>} For the end of each page that was shown, its start. */
  #starts = new Map();

  /**
   * record notes a page that was shown.
   * @param {number} offset
   * @param {Page} page
   */
  record(offset, {rows, next}) {
    if (!next) return;
    this.#cursors.set(offset + rows.length, next);
    this.#starts.set(offset + rows.length, offset);
  }

  /**
   * previous returns the offset of the page before the one at an offset.
   * @param {number} offset
   * @param {number} size
   * @returns {number}
   */
  previous(offset, size) {
    return this.#starts.get(offset) ?? Math.max(0, offset - size);
  }

  /**
   * seek reads on from the nearest known cursor to an offset. If the rows end before that, it goes to their last page.
   * @param {number} offset
   * @param {number} size The size of a page.
   * @param {ReadPage} read
   * @returns {Promise<{offset: number, cursor: string | undefined}>}
   */
  async seek(offset, size, read) {
    let at = Math.max(...[...this.#cursors.keys()].filter((known) => known <= offset));
    let step = MAX_SKIPPED_ROWS;
    while (at < offset) {
      step = Math.min(step, offset - at);
      const page = await read(this.#cursors.get(at), step).catch((error) => {
        if (error.code !== "limit_exceeded" || step === 1) throw error;
      });
      if (!page) {
        step = Math.ceil(step / 4);
        continue;
      }
      at += page.rows.length;
      if (!page.next) return this.seek(Math.max(0, Math.ceil(at / size) - 1) * size, size, read);
      this.#cursors.set(at, page.next);
    }
    return {offset, cursor: this.#cursors.get(offset)};
  }
}
