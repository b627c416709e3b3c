"""Stands in for slicer.ScriptedLoadableModule."""

import logging
import unittest


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent = parent
        self.moduleName = type(self).__name__


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        self.moduleName = type(self).__name__.removesuffix("Widget")
        self.parent = parent
        self.layout = parent.layout()

    def setup(self):
        """Slicer adds its developers' buttons here."""

    def cleanup(self):
        """Slicer calls this before it reloads or unloads the module."""


class ScriptedLoadableModuleLogic:
    def __init__(self, parent=None):
        self.moduleName = type(self).__name__.removesuffix("Logic")


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message, requestedDelay=None, msec=None):
        logging.info(message)

    def runTest(self):
        for name in dir(self):
            if "test" in name and callable(getattr(self, name)):  # As Slicer chooses them.
                self.setUp()
                getattr(self, name)()
                self.tearDown()
