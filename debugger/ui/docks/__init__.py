"""The docks that inspect and edit the scene."""

from ..dock import CompanionDock
from ..notices import Notices
from ..shell import Shell
from ..why_action import add_why_action
from .depth_reads import add_depth_reads_dock
from .draw_calls import DrawCallsPanel
from .draw_statistics import DrawStatisticsPanel
from .editors import CameraEditor, FramebufferEditor, StateEditor
from .findings import FindingsPanel
from .inspector import InspectorPanel
from .notes import NotesPanel, announce_notes


def add_docks(window: Shell, notices: Notices) -> None:
    workspace, show_message, add_dock = window.workspace, window.status.show_message, window.add_dock
    engine = window.engine
    add_dock(
        "findings", "&Findings", lambda: FindingsPanel(workspace, engine, show_message), "top", "Ctrl+1", shown=True
    )
    steps = add_dock("steps", "&Draw calls", lambda: DrawCallsPanel(workspace), "top", "Ctrl+2", shown=True)
    state = add_dock("state", "S&tate", lambda: StateEditor(workspace), "side", "Ctrl+3")
    companion = CompanionDock(window, state, steps)
    window.layout_reset.connect(lambda: companion.reset())
    add_dock("camera", "C&amera", lambda: CameraEditor(workspace), "top", "Ctrl+4", shown=True)
    add_dock("framebuffer", "Frame&buffer", lambda: FramebufferEditor(workspace), "top", "Ctrl+5", shown=True)

    inspector = InspectorPanel(workspace, show_message)
    inspector_dock = add_dock("inspector", "&Inspector", lambda: inspector, "bottom", "Ctrl+6", shown=True)
    inspector_dock.content()

    def go_to_pixel() -> None:
        inspector_dock.activate()
        inspector.pixel_bar.ask_for_pixel()

    window.add_action("pixel", "&Go to pixel…", go_to_pixel, "Ctrl+G")
    add_why_action(window)

    add_dock("why", "Draw &statistics", lambda: DrawStatisticsPanel(workspace), "bottom", "Ctrl+8", shown=True)
    add_depth_reads_dock(window)
    notes_dock = add_dock("notes", "&Notes", lambda: NotesPanel(workspace), "bottom", "Ctrl+7", shown=True)
    announce_notes(workspace, notices, notes_dock.activate)
    window.menus["tools"].addSeparator()
