"""The pictures, legends and pixel-history text that the window and the reports share. Nothing here imports Qt.

sides = Side(scene, cpu), Side(scene, gpu)          # or Side(scene, document.readback)
painting = paint(sides, view)                       # .pictures[i].rgba, .pictures[i].note, .legend
table = rows(scene, sides[0].history(x, y), sides[1].history(x, y))
"""

from .legend import Legend, LegendEntry, Painting, Picture, Ramp
from .modes import MODE_TITLES, paint
from .side import Side
from .text import COLUMNS, NUMERIC_COLUMNS, Notation, Row, headings, key_row_index, rows

__all__ = [
    "COLUMNS",
    "MODE_TITLES",
    "NUMERIC_COLUMNS",
    "Legend",
    "LegendEntry",
    "Notation",
    "Painting",
    "Picture",
    "Ramp",
    "Row",
    "Side",
    "headings",
    "key_row_index",
    "paint",
    "rows",
]
