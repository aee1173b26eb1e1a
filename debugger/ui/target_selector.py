"""The drop-down list of a captured frame's depth targets."""

from PySide6.QtWidgets import QComboBox

from ..workspace import Workspace
from ..workspace.storage import ConfirmDiscard
from .widgets import with_accessible_name


class TargetSelector(QComboBox):
    """Visible only when there are several targets. `confirm` asks about unsaved edits before a switch."""

    def __init__(self, workspace: Workspace, confirm: ConfirmDiscard) -> None:
        super().__init__()
        self._workspace, self._confirm = workspace, confirm
        with_accessible_name(self, "Depth target", "The frame has several depth targets. Select the one to show.")
        self.setMinimumContentsLength(24)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.hide()
        self.activated.connect(self._on_activated)
        workspace.opened.connect(self._refresh)

    def _refresh(self) -> None:
        workspace = self._workspace
        self.clear()
        for number, target in enumerate(workspace.targets):
            self.addItem(target.scene.title or f"Target {number}")
            if target is workspace.original:
                self.setCurrentIndex(number)
        self.setVisible(bool(workspace.targets))

    def _on_activated(self, number: int) -> None:
        workspace, target = self._workspace, self._workspace.targets[number]
        self._refresh()  # show the open target again until the user has agreed to leave it
        if target is not workspace.original:
            self._confirm(lambda: workspace.storage.show_target(target))
