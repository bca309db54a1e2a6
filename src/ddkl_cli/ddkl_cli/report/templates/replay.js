"use strict";
const replay = document.getElementById("replay");
const frames = JSON.parse(replay.dataset.frames);
const all = (selector, within = replay) => [...within.querySelectorAll(selector)];
const [button, slider, caption] = ["button", "input", ".caption"].map((name) => all(name)[0]);
const [hulls, labels, trails, links] = [".hull", ".label", ".trail", ".link"].map((name) => all(name));
let timer = null;

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

function show(index) {
  const [learning, words, figures] = frames[index];
  slider.value = index;
  caption.textContent = words;
  replay.classList.toggle("learning", learning);
  figures.forEach(([x, y, yaw, left, right, line], boat) => {
    set(hulls[boat], { transform: `translate(${x} ${-y}) rotate(${(-yaw * 180) / Math.PI})` });
    all(".thrust", hulls[boat]).forEach((arrow, side) => {
      const command = [left, right][side];
      set(arrow, { x2: command * arrow.dataset.reach, opacity: Math.abs(command) > 0.05 ? 1 : 0 });
    });
    set(labels[boat], { transform: `translate(${x} ${-y})` });
    all(".words", labels[boat])[0].textContent = line;
    const past = frames.slice(0, index + 1).map((frame) => frame[2][boat]);
    set(trails[boat], { points: past.map(([x, y]) => `${x},${-y}`).join(" ") });
  });
  for (const link of links) {
    const [[x1, y1], [x2, y2]] = [figures[link.dataset.from], figures[link.dataset.to]];
    set(link, { x1, y1: -y1, x2, y2: -y2, "stroke-dashoffset": learning ? -index / 4 : 0 });
  }
}

function pause() {
  clearInterval(timer);
  timer = null;
  button.textContent = "Play";
}

function play() {
  const last = frames.length - 1;
  if (slider.valueAsNumber === last) show(0);
  button.textContent = "Pause";
  timer = setInterval(() => {
    show(Math.min(slider.valueAsNumber + 1, last));
    if (slider.valueAsNumber === last) pause();
  }, 1000 * replay.dataset.period);
}

button.addEventListener("click", () => (timer === null ? play() : pause()));
slider.addEventListener("input", () => show(slider.valueAsNumber));
show(slider.valueAsNumber);
