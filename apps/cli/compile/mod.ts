// Makes executables. See docs/install.md.
export { bundleKernel } from "./bundle.ts";
export { compile, type CompileOptions } from "./compile.ts";
