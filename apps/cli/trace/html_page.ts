// One file that needs nothing else: the markup, style and modules in page/, and the trace as JSON.
//
// The sources are imported as text, so a bundle or an executable carries them. A new module needs a line here.
import { stripTypeScriptTypes } from "node:module";
import commands from "./page/commands.ts" with { type: "text" };
import diagram from "./page/diagram.ts" with { type: "text" };
import filter from "./page/filter.ts" with { type: "text" };
import labels from "./page/labels.ts" with { type: "text" };
import layout from "./page/layout.ts" with { type: "text" };
import main from "./page/main.ts" with { type: "text" };
import marks from "./page/marks.ts" with { type: "text" };
import markup from "./page/page.html" with { type: "text" };
import style from "./page/page.css" with { type: "text" };
import painter from "./page/painter.ts" with { type: "text" };
import panels from "./page/panels.ts" with { type: "text" };
import pointer from "./page/pointer.ts" with { type: "text" };
import rulers from "./page/rulers.ts" with { type: "text" };
import spans from "./page/spans.ts" with { type: "text" };
import summary from "./page/summary.ts" with { type: "text" };
import summaryStyle from "./page/summary.css" with { type: "text" };
import time_spent from "./page/time_spent.ts" with { type: "text" };
import viewport from "./page/viewport.ts" with { type: "text" };
import wording from "./page/wording.ts" with { type: "text" };
import { pageData } from "./page_data.ts";
import type { Timeline } from "./timeline.ts";

const MODULES = {
  commands,
  diagram,
  filter,
  labels,
  layout,
  main,
  marks,
  painter,
  panels,
  pointer,
  rulers,
  spans,
  summary,
  time_spent,
  viewport,
  wording,
};

export function* htmlPage(timeline: Timeline, title: string): Generator<string> {
  const [head, body] = markup.split("</head>");
  yield `${head}<style>${style}${summaryStyle}</style>
<script type="importmap">${scriptJson({ imports: moduleUrls() })}</script>
<script type="module">import "main";</script>
<script type="application/json" id="trace">`;
  yield scriptJson(pageData(timeline, title));
  yield `</script></head>${body}`;
}

/** A data URL has no folder to be relative to, so the modules import each other by bare names. */
function moduleUrls(): Record<string, string> {
  return Object.fromEntries(
    Object.entries(MODULES).map(([name, source]) => {
      const script = stripTypeScriptTypes(source).replace(/ from "\.\/(\w+)\.ts";/g, ' from "$1";');
      return [name, `data:text/javascript;charset=utf-8,${encodeURIComponent(script)}`];
    }),
  );
}

/** Only `<` can end a script element or open a comment in it. */
function scriptJson(value: unknown): string {
  return JSON.stringify(value).replaceAll("<", "\\u003c");
}
