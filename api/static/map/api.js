// The addresses of the API, and the asking of them.

export const config = JSON.parse(document.getElementById("config").textContent);

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Return an address below a network. Parameters that are null or undefined are left out. */
export function address(network, segments, parameters = {}) {
  const path = [network, ...segments].map(encodeURIComponent).join("/");
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  const query = given.length ? `?${new URLSearchParams(given)}` : "";
  return `${config.networks}${path}/${query}`;
}

export async function get(url, signal) {
  let response;
  try {
    response = await fetch(url, { signal });
  } catch (error) {
    throw signal?.aborted ? error : new ApiError("The server does not answer. Try again shortly.");
  }
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new ApiError(body.detail ?? `The server answered ${response.status}.`, response.status);
}

/** Return the address of the watershed or the totals that a view of the map asks for. */
export function answerAddress(view, kind, parameters = {}) {
  const options = { paths: view.main ? "main" : null, ...parameters };
  if (!(view.split && view.point)) {
    return address(view.network, ["reaches", view.reach, kind], options);
  }
  const [lon, lat] = view.point;
  return address(view.network, [kind], { lon, lat, area_km2: view.area, split: true, ...options });
}
