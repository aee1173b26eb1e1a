"""The light and dark themes. The system's setting decides unless the user chooses one."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication, QWidget

CHOICES = ("system", "light", "dark")
STYLE = "Fusion"
"""The systems' own styles draw some widgets without the palette, such as the menu bar on Windows."""


@dataclass(frozen=True)
class ThemeColors:
    window: str
    base: str
    button: str
    line: str
    text: str
    quiet: str
    """Secondary text."""
    accent: str
    selection: str
    canvas: str
    """The background around the pictures."""
    passed: str
    failed: str
    caution: str
    """The background of a warning, or of a cell that differs between the sides."""


_LIGHT = ThemeColors(
    window="#f3f4f6",
    base="#ffffff",
    button="#fbfbfc",
    line="#d3d7de",
    text="#1d2229",
    quiet="#5d6673",
    accent="#1f66c1",
    selection="#d6e6fb",
    canvas="#dfe2e7",
    passed="#0b63b0",
    failed="#b43c00",
    caution="#fdf0cd",
)
_DARK = ThemeColors(
    window="#24282f",
    base="#1b1e24",
    button="#30353e",
    line="#3b414c",
    text="#e3e6eb",
    quiet="#9aa3b0",
    accent="#6cb0ff",
    selection="#294668",
    canvas="#121418",
    passed="#7cc4f7",
    failed="#ff9a62",
    caution="#4a3d1a",
)

_STYLE_SHEET = """
QMainWindow::separator {{ background: {window}; width: 5px; height: 5px; }}
QMainWindow::separator:hover {{ background: {line}; }}
QToolBar {{ border: 0; border-bottom: 1px solid {line}; padding: 1px 4px; spacing: 1px; background: {window}; }}
QToolBar::separator {{ background: {line}; width: 1px; margin: 5px 4px; }}
QToolBar QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 1px 2px; }}
QToolBar QToolButton[split="true"] {{ padding-right: 7px; margin-right: 5px; }}
QToolBar QToolButton::menu-button {{ border: 0; width: 13px; border-radius: 4px; }}
QToolBar QToolButton::menu-button:hover {{ background: {line}; }}
QToolBar QToolButton:hover {{ border-color: {line}; }}
QToolBar QToolButton:checked {{ background: {selection}; border-color: {selection}; }}
QDockWidget::title {{ background: {window}; padding: 3px 6px; }}
QMainWindow > QTabBar {{ qproperty-drawBase: 0; }}
QMainWindow > QTabBar::tab {{ border: 0; border-bottom: 2px solid {line}; padding: 3px 6px; color: {quiet}; }}
QMainWindow > QTabBar::tab:selected {{ border-color: {accent}; color: {text}; }}
QMainWindow > QTabBar::tab:focus {{ background: {selection}; }}
QHeaderView::section {{ background: {base}; color: {quiet}; border: 0; border-bottom: 1px solid {line}; padding: 2px; }}
QLineEdit {{ border: 1px solid {line}; border-radius: 3px; padding: 2px 1px; background: {base}; }}
QPlainTextEdit[prose="true"] {{ background: {window}; border: 1px solid {window}; }}
QLineEdit:focus, QAbstractItemView:focus, QPlainTextEdit:focus {{ border: 1px solid {accent}; }}
QTableView, QTreeView, QListWidget {{ border: 1px solid {line}; }}
QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked {{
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
QLabel[strong="true"] {{ font-weight: bold; }}
QComboBox[heading="true"] {{ font-weight: bold; }}
QToolButton[fold="true"] {{ border: 1px solid transparent; color: {quiet}; padding: 2px 0; }}
QToolButton[fold="true"]:hover, QToolButton[fold="true"]:focus {{ color: {accent}; }}
QToolBar QFrame[notice] {{ border-radius: 4px; }}
QFrame[notice] QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 1px 3px; color: {accent}; }}
QFrame[notice] QToolButton:hover, QFrame[notice] QToolButton:focus {{ border-color: {accent}; }}
QFrame[notice="info"] {{ background: {selection}; }}
QFrame[notice="caution"] {{ background: {caution}; }}
"""


def colors() -> ThemeColors:
    """Return the current theme's colours."""
    return _DARK if QGuiApplication.palette().window().color().lightness() < 128 else _LIGHT


def in_current_theme(color: str) -> str:
    """Return the current theme's counterpart of either theme's colour. Any other colour stays as it is."""
    roles = {value: role for theme in (_LIGHT, _DARK) for role, value in vars(theme).items()}
    return getattr(colors(), roles[color]) if color in roles else color


def apply(window: QWidget, choice: str) -> None:
    """Apply the theme named by `choice`, which is one of CHOICES, to the whole application."""
    scheme = QGuiApplication.styleHints().colorScheme()
    if choice not in CHOICES[1:] and scheme is Qt.ColorScheme.Unknown:
        QApplication.setPalette(QPalette())  # some desktops reveal their scheme only through the default palette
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
        for color_role in roles:
            palette.setColor(color_role, QColor(color))
    disabled = QColor(theme.quiet)
    disabled.setAlpha(150)
    for color_role in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, color_role, disabled)
    QApplication.setPalette(palette)
    window.setStyleSheet(_STYLE_SHEET.format(**vars(theme)))
