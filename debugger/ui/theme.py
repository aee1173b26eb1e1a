"""Light and dark, following the system unless the user chooses."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

CHOICES = ("system", "light", "dark")


@dataclass(frozen=True)
class Colors:
    window: str
    base: str
    button: str
    line: str
    text: str
    quiet: str
    accent: str
    selection: str
    viewer_widget: str
    """Around the pictures."""
    passed: str
    failed: str
    caution: str
    """Behind a warning, or a row that differs."""


_LIGHT = Colors(
    *("#f3f4f6", "#ffffff", "#fbfbfc", "#d3d7de", "#1d2229", "#5d6673"),
    *("#1f66c1", "#d6e6fb", "#dfe2e7", "#0b63b0", "#b43c00", "#fdf0cd"),
)
_DARK = Colors(
    *("#24282f", "#1b1e24", "#30353e", "#3b414c", "#e3e6eb", "#9aa3b0"),
    *("#6cb0ff", "#294668", "#121418", "#7cc4f7", "#ff9a62", "#4a3d1a"),
)

_SHEET = """
QMainWindow::separator {{ background: {window}; width: 5px; height: 5px; }}
QMainWindow::separator:hover {{ background: {line}; }}
QToolBar {{ border: 0; border-bottom: 1px solid {line}; padding: 2px 4px; spacing: 2px; background: {window}; }}
QToolBar::separator {{ background: {line}; width: 1px; margin: 5px 6px; }}
QToolBar QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 3px 7px; }}
QToolBar QToolButton:hover {{ border-color: {line}; }}
QToolBar QToolButton:checked {{ background: {selection}; border-color: {selection}; }}
QDockWidget::title {{ background: {window}; padding: 3px 6px; }}
QMainWindow > QTabBar {{ qproperty-drawBase: 0; }}
QMainWindow > QTabBar::tab {{ border: 0; border-bottom: 2px solid {line}; padding: 4px 9px; color: {quiet}; }}
QMainWindow > QTabBar::tab:selected {{ border-color: {accent}; color: {text}; }}
QMainWindow > QTabBar::tab:focus {{ background: {selection}; }}
QHeaderView::section {{ background: {base}; color: {quiet}; border: 0; border-bottom: 1px solid {line}; padding: 2px; }}
QLineEdit {{ border: 1px solid {line}; border-radius: 3px; padding: 2px 1px; background: {base}; }}
QPlainTextEdit[prose="true"] {{ background: {window}; border: 1px solid {window}; }}
QLineEdit:focus, QAbstractItemView:focus, QPlainTextEdit:focus {{ border: 1px solid {accent}; }}
QTableView, QListWidget {{ border: 1px solid {line}; }}
QCheckBox::indicator:unchecked, QTableView::indicator:unchecked {{
    border: 1px solid {quiet}; background: {base}; width: 12px; height: 12px;
}}
QRadioButton::indicator {{ border: 1px solid {quiet}; border-radius: 7px; width: 12px; height: 12px; }}
QRadioButton::indicator:checked {{ border: 4px solid {accent}; width: 6px; height: 6px; }}
QScrollBar {{ background: {window}; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {line}; border-radius: 3px; margin: 2px; }}
QScrollBar::handle:vertical {{ min-height: 16px; }}
QScrollBar::handle:horizontal {{ min-width: 16px; }}
QScrollBar::handle:hover {{ background: {quiet}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QCheckBox {{ padding: 2px 0; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QStatusBar {{ border-top: 1px solid {line}; }}
QStatusBar::item {{ border: 0; }}
QLabel[quiet="true"] {{ color: {quiet}; }}
QLabel[problem="true"] {{ color: {failed}; }}
QFrame[notice="info"] {{ background: {selection}; }}
QFrame[notice="caution"] {{ background: {caution}; }}
"""


def colors() -> Colors:
    """Those of the theme that is in force."""
    return _DARK if QGuiApplication.palette().window().color().lightness() < 128 else _LIGHT


def apply(window: QWidget, choice: str) -> None:
    """Give the application one of CHOICES."""
    scheme = QGuiApplication.styleHints().colorScheme()
    if choice not in CHOICES[1:] and scheme is Qt.ColorScheme.Unknown:
        QApplication.setPalette(QPalette())  # some desktops tell their scheme only by the palette that they give
        theme = colors()
    else:
        theme = _DARK if choice == "dark" or (choice != "light" and scheme is Qt.ColorScheme.Dark) else _LIGHT

    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.button), QColor(theme.window))
    for color, roles in (
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText)),
        (theme.base, (role.Base, role.ToolTipBase)),
        (theme.window, (role.AlternateBase,)),
        (theme.selection, (role.Highlight,)),
        (theme.accent, (role.Link, role.Accent)),
        (theme.quiet, (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(color))
    faint = QColor(theme.quiet)
    faint.setAlpha(150)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, faint)
    QApplication.setPalette(palette)
    window.setStyleSheet(_SHEET.format(**vars(theme)))
