import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["bin/", "data/", "dist/", "static/vendor/", "tmp/"] },
  js.configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: {
      "array-callback-return": "error",
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-shadow": "error",
      "no-throw-literal": "error",
      "no-var": "error",
      "object-shorthand": "error",
      "prefer-const": "error",
    },
  },
  { ignores: ["**/*.worklet.js", "**/*.test.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.worklet.js"], languageOptions: { globals: globals.audioWorklet } },
  { files: ["**/*.test.js"], languageOptions: { globals: globals.node } },
];
