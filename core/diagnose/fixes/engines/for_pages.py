"""The engines and libraries of web pages."""

from .babylon import Babylon
from .engine import Engine
from .three import Three

PAGE_ENGINES: tuple[type[Engine], ...] = Three, Babylon
