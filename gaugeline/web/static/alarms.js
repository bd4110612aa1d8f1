// Merges the live lists into the page card by card, so that a form keeps its text and its focus.
"use strict";

document.getElementById("news").addEventListener("live", (event) => {
  const news = event.target.querySelector("template").content;
  const list = document.getElementById("open");
  for (const part of news.querySelectorAll("[data-part]")) {
    const shown = document.getElementById(part.id);
    if (!shown || shown.innerHTML === part.innerHTML) continue;
    const focused = shown.contains(document.activeElement) && document.activeElement.getAttribute("href");
    shown.innerHTML = part.innerHTML;
    if (focused) [...shown.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
  }
  for (const card of [...list.children]) if (!news.getElementById(card.id)) card.remove();
  let next = null;
  for (const card of [...news.getElementById("open").children].reverse()) {
    next = document.getElementById(card.id) ?? list.insertBefore(card, next);
  }
});
