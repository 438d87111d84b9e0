import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["bin/", "dist/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Text must stay text: use textContent or a template.",
        })),
        { object: "document", property: "cookie", message: "Visitors are not identified." },
      ],
      "no-restricted-globals": ["error", "localStorage", "sessionStorage", "indexedDB"],
    },
  },
  {
    // The beacon runs on other people's pages, in whatever browser they get.
    files: ["web/static/beacon.js"],
    languageOptions: { ecmaVersion: 2019, sourceType: "script" },
    rules: { "no-console": "error", "no-implicit-globals": ["error", { lexicalBindings: true }] },
  },
];
