// Preferences that this browser keeps. One that has no storage, or no room, does without.

export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem("outflow:" + name));
  } catch {
    return null;
  }
}

// remember forgets a preference when its value is null.
export function remember(name, value) {
  try {
    if (value === null) localStorage.removeItem("outflow:" + name);
    else localStorage.setItem("outflow:" + name, JSON.stringify(value));
  } catch {
    // It holds for this page only.
  }
}
