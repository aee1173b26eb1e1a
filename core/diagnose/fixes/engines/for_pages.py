"""The engines and libraries of web pages."""

from .a_frame import AFrame
from .babylon import Babylon
from .cesium import Cesium
from .deck import Deck
from .engine import Engine
from .maplibre import MapLibre
from .playcanvas import PlayCanvas
from .react_three_fiber import ReactThreeFiber
from .three import Three

PAGE_ENGINES: tuple[type[Engine], ...] = Three, Babylon, ReactThreeFiber, AFrame, PlayCanvas, Deck, MapLibre, Cesium
