// A real button over each thing on the canvas, so that mouse, finger and keyboard can all move it.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEY_PIXELS = 12;

export class Handles {
  dragging = false;
  #things = [];

  constructor(layer, view, { onMove, onRemove }) {
    Object.assign(this, { layer, view, onMove, onRemove });
  }

  /** Buttons are kept by name, so that one keeps its focus while others come and go. */
  show(things) {
    this.#things = things;
    const buttons = new Map([...this.layer.children].map((button) => [button.ariaLabel, button]));
    for (const { name, at, radius = 0, zone } of things) {
      const button = buttons.get(name) ?? this.#create(name, zone);
      const [left, top] = this.view.toPixels(at);
      const size = `${2 * radius * this.view.scale}px`;
      Object.assign(button.style, { left: `${left}px`, top: `${top}px`, width: size, height: size });
      // Only a polygon's own outline takes the pointer.
      const corners = zone?.vertices?.map((point) => this.view.toPixels(point));
      const offsets = corners?.map(([x, y]) => `calc(50% + ${x - left}px) calc(50% + ${y - top}px)`);
      button.style.clipPath = offsets ? `polygon(${offsets})` : "";
      buttons.delete(name);
    }
    for (const gone of buttons.values()) gone.remove();
  }

  #create(name, isZone) {
    const button = Object.assign(document.createElement("button"), { className: "handle", ariaLabel: name });
    button.setAttribute("aria-describedby", "hint");
    button.style.zIndex = isZone ? 1 : 2;
    const thing = () => this.#things.find((other) => other.name === name);
    const pixels = () => this.view.toPixels(thing().at);
    const moveTo = (left, top) => {
      const { clientWidth, clientHeight } = this.view.canvas;
      const within = (value, size) => Math.min(Math.max(value, 10), size - 10);
      this.onMove(thing(), this.view.toField([within(left, clientWidth), within(top, clientHeight)]));
    };

    let grip;
    button.onpointerdown = (event) => {
      const [left, top] = pixels();
      grip = [left - event.clientX, top - event.clientY];
      this.dragging = true;
      button.setPointerCapture(event.pointerId);
    };
    button.onpointermove = (event) => {
      if (button.hasPointerCapture(event.pointerId)) moveTo(event.clientX + grip[0], event.clientY + grip[1]);
    };
    button.onlostpointercapture = () => (this.dragging = false);
    button.ondblclick = () => isZone && this.onRemove(thing());
    button.onkeydown = (event) => {
      if (isZone && ["Delete", "Backspace"].includes(event.key)) return this.onRemove(thing());
      if (!(event.key in ARROWS)) return;
      event.preventDefault();
      const [[left, top], [east, south]] = [pixels(), ARROWS[event.key]];
      const stride = KEY_PIXELS * (event.shiftKey ? 4 : 1);
      moveTo(left + stride * east, top + stride * south);
    };
    return this.layer.appendChild(button);
  }
}
