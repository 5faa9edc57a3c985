// The defaults follow the page's own font and text colour, so they suit light and dark pages. All
// spacing is logical, so it suits right-to-left text too.
const CSS = `
:host { display: block; font: var(--outflow-font, inherit); color: var(--outflow-color, inherit); }
:host([hidden]), [hidden] { display: none !important; }
* {
  box-sizing: border-box;
  --accent: var(--outflow-accent, #2456d6);
  --border: var(--outflow-border, color-mix(in srgb, currentColor 35%, transparent));
  --radius: var(--outflow-radius, 0.375em);
}
p { margin: 0; }
[part~="status"] { unicode-bidi: plaintext; }
p, label, th { overflow-wrap: anywhere; }
:focus-visible { outline: 2px solid var(--outflow-focus, var(--accent)); outline-offset: 2px; }

.line { display: flex; flex-wrap: wrap; align-items: center; column-gap: 0.75em; }
.line > :not(:empty), .line > progress { margin-block: 0.25em; }
.line > p:empty { position: absolute; }
.muted { color: var(--outflow-muted, color-mix(in srgb, currentColor 75%, transparent)); }
.error { color: var(--outflow-error, color-mix(in srgb, #e5261f 70%, currentColor)); }
.unseen { position: absolute; inline-size: 1px; block-size: 1px; overflow: hidden; clip-path: inset(50%); }

button, select {
  min-block-size: 2.25em; max-inline-size: 100%; padding: 0.25em 0.875em; font: inherit; color: inherit;
  background: var(--outflow-background, transparent); border: 1px solid var(--border); border-radius: var(--radius);
}
select { padding-inline: 0.5em; }
option { color: CanvasText; background: Canvas; }
button { cursor: pointer; }
button[aria-disabled="true"] { cursor: default; opacity: 0.55; }
button[aria-expanded]::after {
  content: ""; display: inline-block; margin-inline-start: 0.5em; vertical-align: middle;
  border: solid transparent; border-width: 0.35em 0.3em 0; border-block-start-color: currentColor;
}
button[aria-expanded="true"]::after { rotate: 180deg; }
[part~="export"] { color: var(--outflow-accent-text, #fff); background: var(--accent); border-color: var(--accent); }
label { display: inline-flex; align-items: center; gap: 0.5em; }
label:has(select) > span { overflow-wrap: normal; }
input, progress { accent-color: var(--accent); }
input { flex: none; inline-size: 1em; block-size: 1em; margin: 0; font: inherit; }
progress { inline-size: 10em; max-inline-size: 100%; }

fieldset {
  display: grid; grid-template-columns: repeat(auto-fill, minmax(min(11em, 100%), 1fr)); gap: 0.25em 1em;
  min-inline-size: 0; margin: 0.5em 0; padding: 0.75em; border: 1px solid var(--border); border-radius: var(--radius);
}
fieldset > label { min-block-size: 1.5em; }
fieldset > label:first-child { grid-column: 1 / -1; font-weight: 600; }

.scroller { position: relative; overflow-x: auto; }
table { inline-size: 100%; border-collapse: collapse; }
th, td { padding: 0.5em; text-align: start; border-block-end: 1px solid var(--border); }
thead th { overflow-wrap: normal; font-weight: 600; }
tbody th { min-inline-size: 8em; font-weight: inherit; }
table p { font-size: 0.875em; }
table progress { display: block; }
td > .line, .pager { justify-content: end; column-gap: 0.5em; }
`;

let sheet: CSSStyleSheet | undefined;

/** Styles a shadow tree. Unlike a style element, a constructed sheet is allowed by every content security policy. */
export function adoptStyles(root: ShadowRoot): void {
  if (!sheet) {
    sheet = new CSSStyleSheet();
    sheet.replaceSync(CSS);
  }
  root.adoptedStyleSheets = [sheet];
}
