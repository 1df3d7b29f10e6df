/// <reference lib="dom" />
// Mouse, wheel and touch, on the diagram and on its map.
import type { Diagram } from "./diagram.ts";
import { element, showDetails, showNode } from "./panels.ts";
import { clamp } from "./viewport.ts";

/** A press that moves less than this is a click. */
const CLICK_TRAVEL_MAX = 4;
const LINE_HEIGHT = 20;

export function listenToPointer(diagram: Diagram, onPickNode: (node: number) => void): void {
  const { canvas, view, painter, rulers } = diagram;
  let pressed: PointerEvent | undefined;
  let travel = 0;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pressed = event;
    travel = 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (pressed === undefined || event.buttons === 0) return hover(diagram, event);
    if (event.pointerId !== pressed.pointerId) return;
    const [byX, byY] = [pressed.clientX - event.clientX, pressed.clientY - event.clientY];
    travel += Math.hypot(byX, byY);
    pressed = event;
    view.pan(byX, byY);
    hover(diagram, undefined);
  });
  canvas.addEventListener("click", ({ offsetX, offsetY }) => {
    if (travel > CLICK_TRAVEL_MAX) return;
    const node = rulers.nodeAt(offsetX, offsetY);
    if (node === undefined) diagram.select(painter.markAt(offsetX, offsetY));
    else onPickNode(node.id);
  });
  canvas.addEventListener("pointerleave", () => hover(diagram, undefined));
  element("diagram").addEventListener("wheel", (event) => turnWheel(diagram, event), { passive: false });
  listenToMap(diagram);
}

function hover(diagram: Diagram, event: PointerEvent | undefined): void {
  const tooltip = element("tooltip");
  const node = event && diagram.rulers.nodeAt(event.offsetX, event.offsetY);
  const isOnMarks = event !== undefined && event.offsetY > diagram.view.header;
  const mark = isOnMarks ? diagram.painter.markAt(event.offsetX, event.offsetY) : undefined;
  if (event === undefined || mark !== diagram.hovered) diagram.repaint();
  diagram.hovered = mark;
  if (node === undefined) showDetails(tooltip, mark);
  else showNode(tooltip, node);
  diagram.canvas.style.cursor = node || mark ? "pointer" : "";
  if (event === undefined) return;
  const isLow = event.clientY + tooltip.offsetHeight + 24 > innerHeight;
  tooltip.style.left = `${clamp(event.clientX + 14, 0, innerWidth - tooltip.offsetWidth - 8)}px`;
  tooltip.style.top = `${isLow ? event.clientY - tooltip.offsetHeight - 14 : event.clientY + 16}px`;
}

function turnWheel(diagram: Diagram, event: WheelEvent): void {
  event.preventDefault();
  const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : LINE_HEIGHT;
  // A pinch on a touchpad comes as many small turns with Ctrl held.
  if (event.ctrlKey || event.metaKey) {
    diagram.view.zoom(2 ** (clamp(-event.deltaY * unit, -30, 30) / 60), event.offsetY);
  } else diagram.view.pan(event.deltaX * unit, event.deltaY * unit);
  hover(diagram, undefined);
}

function listenToMap(diagram: Diagram): void {
  const map = element("map");
  const follow = ({ buttons, offsetY }: PointerEvent): void => {
    if (buttons === 0) return;
    diagram.view.centreOn(diagram.mapView.top + offsetY / diagram.mapView.scale);
    diagram.repaint();
  };
  map.addEventListener("pointermove", follow);
  map.addEventListener("pointerdown", (event) => {
    map.setPointerCapture(event.pointerId);
    follow(event);
  });
}
