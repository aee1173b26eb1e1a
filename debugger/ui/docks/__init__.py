"""The window's own docks."""

from ..shell import Shell
from .editors import CameraEditor, FramebufferEditor, StateEditor
from .findings import FindingsPanel
from .inspector import Inspector
from .notes import NotesPanel
from .draw_calls import DrawCallsPanel
from .draw_statistics import DrawStatisticsPanel


def add_all(window: Shell) -> None:
    workspace = window.workspace
    window.add_dock("&Findings", lambda: FindingsPanel(workspace, window.status.show_message), "top", "Ctrl+1", shown=True)
    window.add_dock("&Steps", lambda: DrawCallsPanel(workspace), "top", "Ctrl+2", shown=True)
    window.add_dock("S&tate", lambda: StateEditor(workspace), "side", "Ctrl+3", shown=True)
    window.add_dock("C&amera", lambda: CameraEditor(workspace), "side", "Ctrl+4", shown=True)
    window.add_dock("Frame&buffer", lambda: FramebufferEditor(workspace), "side", "Ctrl+5", shown=True)

    inspector = Inspector(workspace, window.status.show_message)
    dock = window.add_dock("&Inspector", lambda: inspector, "bottom", "Ctrl+6", shown=True)
    dock.content()
    window.add_action("pixel", "&Go to pixel…", lambda: (dock.go_to(), inspector.bar.ask_for_pixel()), "Ctrl+G")

    window.add_dock("Wh&y", lambda: DrawStatisticsPanel(workspace), "bottom", "Ctrl+8", shown=True)
    notes = window.add_dock("&Notes", lambda: NotesPanel(workspace), "side", "Ctrl+7")

    def show_senders_notes() -> None:
        if workspace.notes and not workspace.storage.reloading:
            notes.show()
            notes.raise_()

    workspace.opened.connect(show_senders_notes)
    window.menus["tools"].addSeparator()
