"""The docks that inspect and edit the scene."""

from ..shell import Shell
from ..why_action import add_why_action
from .draw_calls import DrawCallsPanel
from .draw_statistics import DrawStatisticsPanel
from .editors import CameraEditor, FramebufferEditor, StateEditor
from .findings import FindingsPanel
from .inspector import InspectorPanel
from .notes import NotesPanel


def add_docks(window: Shell) -> None:
    workspace, show_message, add_dock = window.workspace, window.status.show_message, window.add_dock
    add_dock("findings", "&Findings", lambda: FindingsPanel(workspace, show_message), "top", "Ctrl+1", shown=True)
    add_dock("steps", "&Draw calls", lambda: DrawCallsPanel(workspace), "top", "Ctrl+2", shown=True)
    add_dock("state", "S&tate", lambda: StateEditor(workspace), "side", "Ctrl+3", shown=True)
    add_dock("camera", "C&amera", lambda: CameraEditor(workspace), "side", "Ctrl+4", shown=True)
    add_dock("framebuffer", "Frame&buffer", lambda: FramebufferEditor(workspace), "side", "Ctrl+5", shown=True)

    inspector = InspectorPanel(workspace, show_message)
    inspector_dock = add_dock("inspector", "&Inspector", lambda: inspector, "bottom", "Ctrl+6", shown=True)
    inspector_dock.content()

    def go_to_pixel() -> None:
        inspector_dock.activate()
        inspector.pixel_bar.ask_for_pixel()

    window.add_action("pixel", "&Go to pixel…", go_to_pixel, "Ctrl+G")
    add_why_action(window)

    add_dock("why", "Draw &statistics", lambda: DrawStatisticsPanel(workspace), "bottom", "Ctrl+8", shown=True)
    notes_dock = add_dock("notes", "&Notes", lambda: NotesPanel(workspace), "side", "Ctrl+7")

    def show_notes_of_opened_bundle() -> None:
        if workspace.notes and not workspace.storage.reloading:
            notes_dock.show()
            notes_dock.raise_()

    workspace.opened.connect(show_notes_of_opened_bundle)
    window.menus["tools"].addSeparator()
