// @ts-check
// An id names a column: a path, an aggregate such as sum(items.amount), or field(PATH) for a
// path that itself looks like one of these.

export const WRAPPED = /^(field|count|sum|avg|min|max|first|last|list|concat)\((.+)\)$/s;

/**
 * @param {string} id
 * @returns {{field: string, aggregate?: string}}
 */
export function selection(id) {
  const [, aggregate = "field", field = id] = id.match(WRAPPED) ?? [];
  return aggregate === "field" ? {field} : {field, aggregate};
}

/**
 * @param {{field: string, aggregate?: string}} column
 * @returns {string}
 */
export function idOf({field, aggregate}) {
  return aggregate || WRAPPED.test(field) ? `${aggregate ?? "field"}(${field})` : field;
}
