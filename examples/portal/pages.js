// @ts-check

/** @typedef {import("./accounts.js").User} User */

/** @param {string} text */
function escape(text) {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/**
 * @param {string} title
 * @param {string} body
 */
function page(title, body) {
  return `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Portal</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/style.css">
${body}`;
}

/** @param {User} user */
function header(user) {
  return `<header>
  <strong>${escape(user.company)}</strong>
  <nav><a href="/">Orders</a> <a href="/minimal">Smallest page</a></nav>
  <form method="post" action="/sign-out">${escape(user.name)} (${escape(user.roles.join(", "))}) <button>Sign out</button></form>
</header>`;
}

/** @param {boolean} refused */
export function signInPage(refused) {
  return page("Sign in", `<main>
  <h1>Sign in</h1>
  <form class="sign-in" method="post" action="/sign-in">
    <label>Name <input name="name" autocomplete="username" required></label>
    <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
    <button>Sign in</button>
    ${refused ? '<p role="alert">The name or the password is wrong.</p>' : ""}
  </form>
  <p>At Alder Books, <b>ann</b> is a member and <b>mia</b> a manager. <b>bob</b> works at Birch Tools. The password is <b>demo</b>.</p>
</main>`);
}

/**
 * This page uses the npm package. The worker would refuse a member's export of customers, even if the page offered it.
 * @param {User} user
 * @param {string} outflowUrl
 */
export function ordersPage(user, outflowUrl) {
  const connection = `server="${escape(outflowUrl)}" token-url="/outflow-token"`;
  const customers = `<h2>Customers</h2>
  <outflow-export id="customers" dataset="customers" filename="customers" ${connection}></outflow-export>`;
  return page("Orders", `<script type="module" src="/orders.js"></script>
${header(user)}
<main>
  <h1>Orders</h1>
  <p>
    <label>Show <select id="status">
      <option value="">All orders</option>
      <option value="pending">Pending</option>
      <option value="paid">Paid</option>
      <option value="shipped">Shipped</option>
    </select></label>
    <output id="count"></output>
  </p>
  <outflow-export id="orders" dataset="orders" filename="orders-{date}" ${connection}></outflow-export>
  ${user.roles.includes("manager") ? customers : ""}
  <h2>Your exports</h2>
  <outflow-exports ${connection}></outflow-exports>
</main>`);
}

/**
 * This page needs no package and no script of its own.
 * @param {User} user
 * @param {string} outflowUrl
 */
export function minimalPage(user, outflowUrl) {
  return page("Smallest page", `${header(user)}
<main>
  <h1>An Export button in two lines</h1>
  <script type="module" src="${escape(outflowUrl)}/embed.js"></script>
  <outflow-export dataset="orders" token-url="/outflow-token"></outflow-export>
</main>`);
}
