// Nothing here parses markup, so all data stays text, and pages that require Trusted Types work.

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string> = {},
  ...children: Node[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Returns a button that ignores presses while it is disabled, and the second click of a double click. */
export function button(part: string, onPress: () => void): HTMLButtonElement {
  const element = create("button", {type: "button", part: `button ${part}`});
  element.addEventListener("click", (event) => {
    if (element.getAttribute("aria-disabled") !== "true" && event.detail < 2) onPress();
  });
  return element;
}

/** Disables a button in a way that lets it keep the focus. */
export function setDisabled(element: HTMLButtonElement, disabled: boolean): void {
  element.setAttribute("aria-disabled", String(disabled));
}

/** Leaves equal text alone, since a screen reader would announce it again. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Runs a change. If that hides or removes the focused control, the first fallback that is shown gets the focus. */
export function keepingFocus(root: ShadowRoot, change: () => void, fallbacks: () => HTMLElement[]): void {
  const isShown = (element: Element) => element.isConnected && !element.closest("[hidden]");
  const focused = root.activeElement;
  change();
  if (focused && !isShown(focused)) fallbacks().find(isShown)?.focus();
}

/** Has the browser save the file at a signed link. The file never passes through the page's memory. */
export function saveFile(root: ShadowRoot, url: string): void {
  if (!/^https?:\/\//i.test(url)) throw new TypeError("the download link is not an HTTP address");
  const link = create("a", {href: url, download: "", rel: "noreferrer", hidden: ""});
  // The page's own router must not take this click.
  link.addEventListener("click", (event) => event.stopPropagation());
  root.append(link);
  link.click();
  link.remove();
}

/** Returns the language that an element inherits, also from outside a shadow tree, or undefined if it has no valid one. */
export function languageOf(element: Element): string | undefined {
  const lang = element.closest("[lang]")?.getAttribute("lang");
  const root = element.getRootNode();
  if (lang === undefined && root instanceof ShadowRoot) return languageOf(root.host);
  try {
    return lang ? Intl.getCanonicalLocales(lang.replaceAll("_", "-"))[0] : undefined;
  } catch {
    return undefined;
  }
}
