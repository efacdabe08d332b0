"""Records `walsh-lab play` as play.gif, for the README. It needs Chromium and Playwright."""

from io import BytesIO
from pathlib import Path

from PIL import Image, ImageDraw

from walsh_lab.bench.browser import chromium, served_page

WINDOW = {"width": 1240, "height": 980}
POINTER = [(0, 0), (0, 18), (5, 14), (9, 22), (12, 20), (8, 13), (14, 13)]
COLOURS = 48


class Recording:
    def __init__(self, tab):
        self.tab, self.pictures, self.milliseconds = tab, [], []

    def after(self, action, seconds, pointing_at=None):
        version = self.tab.get_attribute("body", "data-version")
        action()
        self.tab.wait_for_selector(f'body:not([data-version="{version}"])')
        if not seconds:
            return
        picture = Image.open(BytesIO(self.tab.screenshot())).convert("RGB")
        if pointing_at:
            box = pointing_at.bounding_box()
            x, y = box["x"] + 0.75 * box["width"], box["y"] + 0.6 * box["height"]
            corners = [(x + right, y + down) for right, down in POINTER]
            ImageDraw.Draw(picture).polygon(corners, fill="white", outline="black")
        self.pictures.append(picture)
        self.milliseconds.append(round(1000 * seconds))

    def click(self, label, seconds):
        button = self.tab.get_by_role("button", name=label, exact=True)
        self.after(button.click, seconds, button)

    def choose(self, place, scheme, seconds):
        choice = self.tab.locator(".choice select").nth(place)
        self.after(lambda: choice.select_option(scheme), seconds, choice)

    def type(self, name, value, seconds):
        field = self.tab.locator(f"[name={name}]")
        field.fill(str(value))
        self.after(field.blur, seconds, field)

    def save(self, path):
        # One palette for all, so that each picture stores only what changed.
        strip = Image.new("RGB", (WINDOW["width"], WINDOW["height"] * len(self.pictures)))
        for place, picture in enumerate(self.pictures):
            strip.paste(picture, (0, WINDOW["height"] * place))
        palette = strip.quantize(COLOURS, Image.Quantize.FASTOCTREE)
        first, *rest = [
            p.quantize(palette=palette, dither=Image.Dither.NONE) for p in self.pictures
        ]
        first.save(path, save_all=True, append_images=rest, duration=self.milliseconds, loop=0)


def main():
    with chromium() as browser, served_page("play") as url:
        tab = browser.new_page(viewport=WINDOW)
        tab.goto(url)
        tab.wait_for_selector("body[data-version]")
        recording = Recording(tab)
        recording.type("follow", 4, 0)
        recording.click("All off", 0)
        for user, seconds in [(4, 1.5), (1, 1.2), (2, 1.2), (6, 1.5), (7, 3)]:
            recording.click(f"User {user}", seconds)
        recording.choose(1, "pooled-blind/sparse:2", 4)
        recording.choose(1, "full-blind", 0)
        recording.type("users", 110, 0)
        tab.evaluate("scrollTo(0, 44)")  # the larger grids need the room
        recording.type("codes", 55, 1.5)
        for seconds in [0.3] * 7 + [2]:
            recording.click("Step", seconds)
        recording.save(Path(__file__).with_name("play.gif"))


if __name__ == "__main__":
    main()
