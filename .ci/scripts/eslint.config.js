import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";

export default [
  js.configs.recommended,
  { files: ["internal/adapter/web/static/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["bench/**/*.js"], languageOptions: { globals: globals.node, sourceType: "commonjs" } },
  ...typescript.configs.recommended.map((config) => ({ ...config, files: ["**/*.ts"] })),
];
