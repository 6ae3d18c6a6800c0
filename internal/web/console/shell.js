// What a module can add to the frame of the console: a page, or a notice that is in view on every page.

export const pages = new Map();
export const notices = [];

// addPage makes #/NAME/ARG/... a page.
//   make({args, search})  builds it, and returns {node, update(), onentry(entry), close()}. Only node is required.
//                         update runs after each change of the live state, and of the search text if the page searches.
//   title                 names it in the navigation. A page without one is reached only by links.
//   order                 places it in the navigation, lowest first.
//   searches              says that the page filters by search(). On any other page, typing leads to the network.
//   visible()             hides it from the navigation when false.
//   badge()               gives a number to show beside the title, or 0.
export function addPage(name, page) {
  pages.set(name, { order: 50, ...page });
}

// addNotices adds a source of lines under the alarms. It is called after each change of the live state, and returns
// an array of {tone, text, href, calls, key}. tone is a state's class. calls makes the horn beep as for a fault, and a
// silenced line beeps again when its key changes, or its text if it has none.
export const addNotices = (source) => notices.push(source);
