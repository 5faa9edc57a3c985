import js from "@eslint/js";
import typescript from "typescript-eslint";

const CONSOLE = "internal/api/console/assets";

// These files of the console have no types, and are not checked. Do not add to them.
const UNCHECKED = [
  "app.js",
  "builder/{columns,command,fields,filters,grid,page,rows,save,settings,tree,view}.js",
  "lib/{api,cron,dom,json,poll,saved,words}.js",
  "pages/{datasets,export,exports,import,imports,layouts,overview,schedules,signin,upload}.js",
  "ui/{dialog,exports,forms,icons,live,parts,progress,shell,toast}.js",
];

const GENERATED = ["clients/js/dist", "clients/js/src/schema.ts", "internal/api/embed.js"];

// tsc reads the console's untyped files too, so it checks only those that ask for it.
const requireTsCheck = {
  create: (context) => ({
    Program(node) {
      if (!context.sourceCode.text.startsWith("// @ts-check\n")) {
        context.report({node, message: "Start the file with // @ts-check, and give its functions JSDoc types."});
      }
    },
  }),
};

export default [
  {ignores: UNCHECKED.map((pattern) => `${CONSOLE}/${pattern}`)},
  {ignores: GENERATED},
  js.configs.recommended,
  ...typescript.configs.recommended.map((config) => ({...config, files: ["**/*.ts"]})),
  {
    files: [`${CONSOLE}/**/*.js`, "clients/**/*.js", "examples/**/*.js"],
    plugins: {outflow: {rules: {"require-ts-check": requireTsCheck}}},
    // tsc finds undefined names, and knows those of the browser.
    rules: {"outflow/require-ts-check": "error", "no-undef": "off"},
  },
];
