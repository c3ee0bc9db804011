// The ground under the rivers: a configured base map, or else plain paper.

/** Return a style for `basemap`, which is empty or the address of a style or of raster tiles. */
export async function groundStyle(basemap, colours) {
  const paper = { id: "paper", type: "background", paint: { "background-color": colours.sea } };
  if (!basemap) return { version: 8, sources: {}, layers: [paper] };
  const url = basemap.startsWith("/") ? location.origin + basemap : basemap;
  if (url.includes("{z}")) {
    return {
      version: 8,
      sources: { basemap: { type: "raster", tiles: [url], tileSize: 256, maxzoom: 19 } },
      layers: [paper, { id: "basemap", type: "raster", source: "basemap" }],
    };
  }
  const response = await fetch(url, { signal: AbortSignal.timeout(8000) });
  const style = await response.json();
  if (!Array.isArray(style.layers)) throw new Error("It is not a style.");
  // Its layers may have the same names as the network's.
  const layers = style.layers.map((layer) => ({ ...layer, id: `basemap-${layer.id}` }));
  return { ...style, layers };
}

/** Return a font that the style's own server has, if it has any. */
export function fontOf(style) {
  const fonts = style.layers.map((layer) => layer.layout?.["text-font"]);
  return style.glyphs && fonts.find((font) => font?.every?.((name) => typeof name === "string"));
}
