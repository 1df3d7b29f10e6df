import ts from "typescript";

/** Gives JavaScript that Node.js 22 can parse, from JavaScript or TypeScript as the name says. */
export function forNode(code: string, fileName: string): string {
  const compilerOptions = {
    target: ts.ScriptTarget.ES2024,
    module: ts.ModuleKind.Preserve,
    verbatimModuleSyntax: true,
  };
  return ts.transpileModule(code, { fileName, compilerOptions }).outputText;
}
