// The choice of place and virus. It lives in the address, as #place=PA&virus=flu, so that it can be shared.

const placeList = document.getElementById("place");
const virusButtons = all("input[name=virus]");
const opening = {
  place: [...placeList.options].findIndex((option) => option.defaultSelected),
  virus: virusButtons.find((button) => button.defaultChecked).value,
};

function findPlace(text) {
  const spellings = (place) => [place.address, place.location, place.name].map((name) => name.toLowerCase());
  const exact = report.places.findIndex((place) => place.location === text);
  return exact >= 0 ? exact : report.places.findIndex((place) => spellings(place).includes(text.toLowerCase()));
}

function choose({ place = choice.place, virus = choice.virus }) {
  if (place < 0 || (place === choice.place && virus === choice.virus)) return;
  const { address, location } = report.places[place];
  // A user's own place may be spelt like a state's postal code.
  const spelling = findPlace(address) === place ? address : location;
  history.pushState(null, "", `#${new URLSearchParams({ place: spelling, virus })}`);
  show(place, virus);
  document.getElementById("announcement").textContent = `Showing ${headline()}`;
}

function chooseFromMap(row) {
  const places = [row?.location, row?.state].map((code) => report.places.findIndex((place) => place.location === code));
  choose({ place: places.find((place) => place >= 0) ?? -1 });
}

function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const place = asked.has("place") ? findPlace(asked.get("place")) : opening.place;
  const virus = virusButtons.find((button) => button.value === asked.get("virus"))?.value ?? opening.virus;
  show(place < 0 ? opening.place : place, virus);
  if (place < 0) warn(`This report has no place “${asked.get("place")}”, so it shows ${chosenPlace().name}.`);
}

function show(place, virus) {
  const restoreScroll = holdScroll();
  if (place !== (choice.place < 0 ? opening.place : choice.place)) {
    for (const slot of all("[data-slot]")) slot.innerHTML = report.slots[slot.dataset.slot][place];
  }
  Object.assign(choice, { place, virus });
  placeList.selectedIndex = place;
  for (const button of virusButtons) button.checked = button.value === virus;
  for (const panel of all("[data-virus]")) panel.hidden = panel.dataset.virus !== virus;
  for (const part of all("[data-shown]")) part.hidden = part.dataset.shown[place] !== "1";
  for (const figure of all("[data-block]")) figure.hidden = !rowSetOf(blockOf(figure));
  for (const row of all("tr[data-place]")) row.classList.toggle("chosen", row.dataset.place === chosenPlace().location);
  document.title = `${report.simulated ? "Simulated: " : ""}${headline()}, ${document.querySelector("time").textContent}`;
  warn(ageWarning());
  restoreScroll();
  drawNearby();
}

function headline() {
  return document.querySelector("[data-virus]:not([hidden]) h1").textContent;
}

// Text above the window changes length with the place. Keep what the reader is looking at where it is.
function holdScroll() {
  if (scrollY === 0) return () => {};
  const inView = (element) => element.getBoundingClientRect().bottom > innerHeight / 3;
  const anchors = [all("[data-block]").find(inView), all("main > section").find(inView)].filter(Boolean);
  const tops = anchors.map((anchor) => anchor.getBoundingClientRect().top);
  return () => {
    const kept = anchors.findIndex((anchor, n) => anchor.offsetParent && tops[n] < innerHeight);
    if (kept >= 0) scrollBy(0, anchors[kept].getBoundingClientRect().top - tops[kept]);
  };
}

// The file never changes, but its reader may open it long after it was made.
function ageWarning() {
  const days = Math.floor((Date.now() - Date.parse(document.body.dataset.asOf)) / 86_400_000);
  if (report.simulated || days <= 14) return "";
  return `This report describes ${document.querySelector("time").textContent}, which was ${days} days ago.`;
}

function warn(text) {
  const notice = document.getElementById("page-notice");
  if (notice.textContent !== text) notice.textContent = text;
  notice.hidden = !text;
}
