"""Makes the README's picture and animation, by driving the window on `park.html`.

python packaging/dev.py test tests/manual/window_pictures.py
"""

import shutil
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageQt
from support.journeys import Journey
from support.pages import site  # noqa: F401
from support.window import action, make_window, panel, press, window  # noqa: F401

HERE = Path(__file__).parent
IMAGES = HERE.parents[1] / "docs" / "images"
_MAX_BYTES = 1_500_000
_CAPTION_HEIGHT, _FONT_SIZE = 48, 24
_BLUE = 31, 102, 193


class Film:
    def __init__(self, journey):
        self._journey, self._frames, self._milliseconds = journey, [], []

    def screen(self):
        self._journey.wait(findings=True)
        self._journey.window.status.show_message("")
        self._journey.wait()
        return ImageQt.fromqpixmap(self._journey.window.grab()).convert("RGB")

    def add(self, caption, seconds):
        screen = self.screen()
        frame = Image.new("RGB", (screen.width, screen.height + _CAPTION_HEIGHT), _BLUE)
        frame.paste(screen)
        middle = screen.width / 2, screen.height + _CAPTION_HEIGHT / 2
        ImageDraw.Draw(frame).text(middle, caption, "white", ImageFont.load_default(_FONT_SIZE), anchor="mm")
        self._frames.append(frame)
        self._milliseconds.append(round(1000 * seconds))

    def save(self, path):
        """Lossy compression would blur the stripes of the z-fight."""
        first, *others = self._frames
        options = {"duration": self._milliseconds, "loop": 0, "lossless": True, "minimize_size": True, "method": 4}
        first.save(path, save_all=True, append_images=others, **options)


def test_the_pictures_are_made(window, site, tmp_path):  # noqa: F811
    journey, workspace = Journey(window, "park", tmp_path), window.workspace
    film, findings = Film(journey), panel(window, "findings")
    action(window, "Light").trigger()
    film.add("Open a model, or capture a program or a page", 2)

    journey.capture([shutil.copy(HERE / "park.html", site)])
    journey.wait(findings=True)
    window.viewer_widget.notices.clear("warnings")  # about this machine's browser
    assert workspace.diagnosis.findings[0].names[0] == "notice"
    film.screen().save(IMAGES / "window.png", optimize=True)
    film.add("Its passes, its replay, its own picture, and what is wrong", 3)

    journey.click_row(findings.findings, 0)
    film.add("Choose a finding to go to it", 2)
    press(window, "Z")
    film.add("Z zooms in to each pixel's depth", 2.5)
    journey.click_row(findings.findings, 0)
    journey.click(findings.card.fix_view.preview)
    for seconds in 1.5, 0.8, 0.8, 0.8, 1.2:
        film.add("Preview the fix. B flips between before and after", seconds)
        press(window, "B")
    journey.click(findings.card.fix_view.preview)
    journey.click(findings.back_button)
    press(window, "Ctrl+2")
    journey.click_pin()
    film.add("Every draw call, by pass, with its state", 2.5)
    film.save(IMAGES / "window.webp")
    assert (IMAGES / "window.webp").stat().st_size < _MAX_BYTES
