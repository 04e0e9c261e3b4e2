"""The message that a package is missing, which stays until it is closed."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QDialog, QDialogButtonBox, QLabel, QLineEdit, QVBoxLayout

from ...files.containers.errors import MissingPackage


class InstallDialog(QDialog):
    def __init__(self, error: MissingPackage) -> None:
        windows = (one for one in QApplication.topLevelWidgets() if one.inherits("QMainWindow"))
        super().__init__(next((one for one in windows if one.isVisible()), None))
        self.setWindowTitle("A package is missing")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        self.command = QLineEdit(error.command)
        self.command.setReadOnly(True)
        advice = QLabel(
            f"Run this in napari's environment, and open the file again. {error.reason}"
        )
        advice.setTextFormat(Qt.TextFormat.PlainText)
        advice.setWordWrap(True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.copy_button = buttons.addButton("Copy", QDialogButtonBox.ButtonRole.ActionRole)
        if self.copy_button:
            self.copy_button.clicked.connect(self._copy)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (self.command, advice, buttons):
            layout.addWidget(part)

    def _copy(self) -> None:
        self.command.selectAll()
        self.command.copy()
