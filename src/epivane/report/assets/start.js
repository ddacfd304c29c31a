// Wiring.

function onClick(event) {
  const target = event.target.closest("a[href^='#'], button");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const { choosePlace, chooseVirus } = target.dataset;
  if (target.dataset.download) {
    download(target);
  } else if (target.matches(".expander")) {
    target.setAttribute("aria-expanded", target.closest(".table").classList.toggle("expanded"));
  } else if (choosePlace) {
    choose({ place: findPlace(choosePlace) });
  } else if (chooseVirus) {
    choose({ virus: chooseVirus });
    goTo("#answers");
  } else {
    goTo(target.hash);
  }
}

// A link to a section leaves the address alone, since the address holds the place.
function goTo(hash) {
  const section = document.querySelector(hash);
  section.focus({ preventScroll: true });
  hash === "#answers" ? scrollTo(0, 0) : section.scrollIntoView();
}

document.addEventListener("click", onClick);
placeList.addEventListener("change", () => choose({ place: placeList.selectedIndex }));
for (const button of virusButtons) button.addEventListener("change", () => choose({ virus: button.value }));
addEventListener("popstate", followAddress);

followAddress();
watchCharts();
watchPrinting();
document.documentElement.dataset.ready = "true";
