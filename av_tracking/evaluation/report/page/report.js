// The page is complete without this: it adds highlighting, a playhead and click-to-listen.
const all = (selector) => [...document.querySelectorAll(selector)];
const personOf = (element) => element.closest("[data-person]")?.dataset.person;
const players = all("audio");

document.addEventListener("pointerover", ({ target }) => {
  const person = personOf(target);
  for (const group of all("svg [data-person]")) {
    group.classList.toggle("dimmed", person !== undefined && personOf(group) !== person);
  }
});

// Each chart over time has an unseen rectangle for its plot, and its span in seconds.
function timeAxis(svg) {
  const [start, end] = svg.dataset.span.split(" ").map(Number);
  return { start, end, plot: svg.querySelector(".plot") };
}

for (const player of players) {
  player.addEventListener("play", () => players.forEach((other) => other === player || other.pause()));
  player.addEventListener("timeupdate", () => {
    for (const svg of all("svg[data-span]")) {
      const { start, end, plot } = timeAxis(svg);
      const share = (player.currentTime - start) / (end - start);
      const playhead = svg.querySelector(".playhead");
      playhead.style.visibility = share >= 0 && share <= 1 ? "visible" : "hidden";
      playhead.setAttribute("transform", `translate(${share * plot.width.baseVal.value})`);
    }
  });
}

for (const lane of all(".lane")) {
  lane.addEventListener("click", ({ clientX }) => {
    const player = players.find((candidate) => personOf(candidate) === personOf(lane));
    if (!player) return;
    const { start, end, plot } = timeAxis(lane.ownerSVGElement);
    const { left, width } = plot.getBoundingClientRect();
    player.currentTime = start + ((clientX - left) / width) * (end - start);
    player.play();
  });
}

// A line of the transcript plays its talker's voice, from just before its speech to just after.
const MARGIN = 0.3;
let playing;
function release() {
  playing?.line.classList.remove("playing");
  playing = undefined;
}
for (const line of all("[data-voice]")) {
  line.addEventListener("click", () => {
    const player = document.querySelector(`[data-player="${line.dataset.voice}"] audio`);
    if (!player || !getSelection().isCollapsed) return;
    release();
    const start = Math.max(Number(line.dataset.start) - MARGIN, 0);
    playing = { line, player, start, end: Number(line.dataset.end) + MARGIN };
    line.classList.add("playing");
    player.currentTime = start;
    player.play();
  });
}
for (const player of players) {
  const mine = () => playing?.player === player;
  player.addEventListener("timeupdate", () => mine() && player.currentTime > playing.end && player.pause());
  player.addEventListener("pause", () => mine() && player.paused && release());
  player.addEventListener("seeking", () => mine() && Math.abs(player.currentTime - playing.start) > MARGIN && release());
}
