"""The running job's progress, and the last message."""

from .section import Section


class StatusSection(Section):
    form = "Status"

    def setup(self) -> None:
        self.connect(self.ui.cancelButton, "clicked(bool)", self.panel.cancel)
        self.connect(self.ui.dismissButton, "clicked(bool)", self.panel.say)

    def refresh(self) -> None:
        job = self.panel.job
        self.ui.progressBar.visible = self.ui.cancelButton.visible = job is not None
        if job is not None:
            self.ui.progressBar.value = round(100 * job.fraction)
            self.ui.progressBar.format = "Cancelling" if job.isCancelled else f"{job.title}: %p%"
            self.ui.cancelButton.enabled = not job.isCancelled
        self.ui.messageLabel.text = self.panel.message
        self.ui.problemLabel.text = self.panel.problem
        self.ui.problemLabel.visible = bool(self.panel.problem)
        self.ui.messageLabel.visible = bool(self.panel.message)
        self.ui.dismissButton.visible = bool(self.panel.message or self.panel.problem)
        self.widget.visible = job is not None or bool(self.panel.message or self.panel.problem)
