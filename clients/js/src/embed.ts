// The module that the worker serves at /embed.js. Its elements call the worker that it came from.

import {defaults} from "./elements/base.js";

export * from "./elements/index.js";
export * from "./index.js";

// An element reads its settings only after this module has run.
defaults.server = new URL(".", import.meta.url).href;
