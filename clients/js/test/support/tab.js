// @ts-check
import assert from "node:assert/strict";
import {existsSync} from "node:fs";
import {mkdtemp, readdir, readFile, rm} from "node:fs/promises";
import {tmpdir} from "node:os";
import path from "node:path";
import process from "node:process";
import {setTimeout as sleep} from "node:timers/promises";

import axe from "axe-core";
import puppeteer from "puppeteer-core";

/** Only a step that fails uses this up. */
const STEP_TIMEOUT_MS = 60_000;

/** Each browser is kept from resolving any name, so that its traffic stays on loopback. */
const BROWSERS = {
  chromium: (/** @type {string} */ downloads) => puppeteer.launch({
    executablePath: findProgram("OUTFLOW_TEST_CHROMIUM", "chromium", "chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"),
    args: ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])],
    downloadBehavior: {policy: "allow", downloadPath: downloads},
    timeout: STEP_TIMEOUT_MS,
  }),
  firefox: (/** @type {string} */ downloads) => puppeteer.launch({
    browser: "firefox",
    executablePath: findProgram("OUTFLOW_TEST_FIREFOX", "firefox-esr", "firefox", "/Applications/Firefox.app/Contents/MacOS/firefox"),
    extraPrefsFirefox: {
      "network.dns.disabled": true,
      "network.proxy.type": 0,
      "browser.download.folderList": 2,
      "browser.download.dir": downloads,
      "browser.download.alwaysOpenPanel": false,
    },
    timeout: STEP_TIMEOUT_MS,
  }),
};

/**
 * @param {string} variable
 * @param {string[]} names
 */
function findProgram(variable, ...names) {
  const folders = (process.env.PATH ?? "").split(path.delimiter);
  const found = process.env[variable] || names.flatMap((name) => folders.map((folder) => path.resolve(folder, name))).find(existsSync);
  assert.ok(found, `no ${names[0]} on PATH; install it with scripts/install.sh, or set ${variable}`);
  return found;
}

/**
 * Polls until a check passes, and returns its result. It is for changes that give no signal.
 * @template T
 * @param {() => T | Promise<T>} check
 */
export async function eventually(check) {
  const deadline = Date.now() + STEP_TIMEOUT_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(40);
    }
  }
}

/** A browser's one page. It finds the controls of an element by their names, and works them by keyboard. */
export class Tab {
  /** @type {unknown[]} The page's uncaught errors. */
  errors = [];

  /**
   * @param {import("puppeteer-core").Page} page
   * @param {string} downloads
   */
  constructor(page, downloads) {
    this.page = page;
    this.downloads = downloads;
    page.on("pageerror", (error) => this.errors.push(error));
    page.setDefaultTimeout(STEP_TIMEOUT_MS);
  }

  /** @param {keyof typeof BROWSERS} name */
  static async launch(name) {
    const downloads = await mkdtemp(path.join(tmpdir(), "outflow-downloads-"));
    const browser = await BROWSERS[name](downloads);
    return new Tab(await browser.newPage(), downloads);
  }

  async close() {
    await this.page.browser().close();
    await rm(this.downloads, {recursive: true});
  }

  /**
   * Runs an action, and waits for the page that it loads. In Firefox, Puppeteer's own wait never ends after a download.
   * @param {() => Promise<unknown>} action
   */
  async navigate(action) {
    await this.page.evaluate("window.leaving = true");
    await action();
    await eventually(async () => assert.ok(await this.page.evaluate("!window.leaving && document.readyState === 'complete'")));
  }

  /** @param {string} url */
  open(url) {
    return this.navigate(() => this.page.evaluate((url) => void setTimeout(() => location.assign(url)), url));
  }

  reload() {
    return this.navigate(() => this.page.evaluate(() => void setTimeout(() => location.reload())));
  }

  /**
   * Returns the text that an element shows.
   * @param {string} selector
   */
  text(selector) {
    return this.page.evaluate((selector) => {
      const element = document.querySelector(selector);
      const parts = /** @type {HTMLElement[]} */ ([...(element?.shadowRoot?.children ?? [element])]);
      return parts.filter((part) => !part.hidden).map((part) => part.innerText).join(" ").replace(/[\u2068\u2069]/g, "").replace(/\s+/g, " ").trim();
    }, selector);
  }

  /**
   * @param {string} selector
   * @param {RegExp} pattern
   */
  waitForText(selector, pattern) {
    return eventually(async () => assert.match(await this.text(selector), pattern));
  }

  /**
   * Waits for a control that can be used, and focuses it.
   * @param {string} selector
   * @param {string} name The start of its name.
   */
  focus(selector, name) {
    const find = () => this.page.evaluate((selector, name) => {
      const root = document.querySelector(selector)?.shadowRoot;
      const controls = /** @type {HTMLButtonElement[]} */ ([...(root?.querySelectorAll("button, input, select") ?? [])]);
      return controls.some((control) => {
        if (!(control.ariaLabel ?? (control.labels[0] ?? control).textContent).startsWith(name) || control.ariaDisabled === "true") return false;
        control.focus();
        return root?.activeElement === control;
      });
    }, selector, name);
    return eventually(async () => assert.ok(await find(), `no control ${name} in: ${await this.text(selector)}`));
  }

  /**
   * @param {string} selector
   * @param {string[]} names
   */
  async press(selector, ...names) {
    for (const name of names) {
      await this.focus(selector, name);
      await this.page.keyboard.press(" ");
    }
  }

  /** Returns the name of the focused control inside an element. */
  focused() {
    return this.page.evaluate(() => {
      const control = document.activeElement?.shadowRoot?.activeElement;
      return control?.ariaLabel ?? control?.textContent;
    });
  }

  /** Waits for the one file that the browser saves, and removes it. */
  async takeDownload() {
    const file = await eventually(async () => {
      const names = await readdir(this.downloads);
      assert.equal(names.length, 1);
      assert.doesNotMatch(names[0], /^\.|\.(part|crdownload)$/);
      const text = await readFile(path.join(this.downloads, names[0]), "utf8");
      // Firefox reserves the name with an empty file.
      assert.notEqual(text, "");
      return {name: names[0], text, lines: text.trim().split(/\r?\n/)};
    });
    await rm(path.join(this.downloads, file.name));
    return file;
  }

  /** Checks the elements with axe's accessibility rules. */
  async assertAccessible() {
    await this.page.evaluate(axe.source);
    const run = `axe.run("outflow-export, outflow-exports", {preload: false})
      .then(({violations}) => violations.map(({id, nodes}) => id + ": " + nodes[0].html))`;
    assert.deepEqual(await this.page.evaluate(run), []);
  }
}
