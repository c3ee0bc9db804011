"""Drive the map as a user does, and read back what it has drawn."""

from shapely.geometry import shape

SETTLED = """() => document.body.dataset.state === "ready" && watershed.map.loaded()
    && !watershed.map.isMoving() && !watershed.explorer.hover.busy"""
PIXEL_OF = "(place) => { const { x, y } = watershed.map.project(place); return [x, y]; }"
RENDERED = """([layer, pixel]) => watershed.map
    .queryRenderedFeatures(pixel ?? undefined, { layers: [layer] })
    .map((each) => each.properties)"""


class MapPage:
    def __init__(self, page):
        self.page = page
        self.settle()

    def settle(self):
        self.page.wait_for_function(SETTLED, polling=50)

    def pixel(self, place):
        return self.page.evaluate(PIXEL_OF, list(place))

    def click(self, place):
        self.page.mouse.click(*self.pixel(place))
        self.settle()

    def switch(self, label):
        self.page.get_by_label(label).click()
        self.settle()

    def search(self, text):
        self.page.fill("#query", text)
        self.page.keyboard.press("Enter")
        self.page.wait_for_function("() => !document.getElementById('query').value", polling=50)
        self.settle()

    def text(self, selector):
        return self.page.inner_text(selector)

    def data(self, source):
        return self.page.evaluate("(name) => watershed.map.getSource(name).getData()", source)

    def outline(self, source="watershed"):
        geometry = self.data(source).get("geometry")
        return geometry and shape(geometry)

    def rendered(self, layer, place=None):
        """Return the properties of what is on the screen in a layer, anywhere or at a place."""
        return self.page.evaluate(RENDERED, [layer, place and self.pixel(place)])

    @property
    def area(self):
        return float(self.text("#area").replace(",", ""))
