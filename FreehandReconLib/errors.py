"""The refusals. Each message names the cause and the remedy."""


class FreehandReconError(Exception):
    """Base of every refusal."""


class FileError(FreehandReconError):
    """A file is missing, damaged, of an unknown kind, or cannot be written."""


class SweepError(FreehandReconError, ValueError):
    """The frames, their mask or their times cannot be used."""


class PoseError(SweepError):
    """The poses are missing, invalid, or do not describe a sweep."""


class CalibrationError(SweepError):
    """The transform from the image to the probe is missing or cannot be determined."""


class GridError(FreehandReconError, ValueError):
    """A grid is malformed, or lies where no frame does."""


class ParameterError(FreehandReconError, ValueError):
    """An option has an unknown name or a value outside its range."""


class MemoryLimitError(FreehandReconError):
    """A job was refused because it would not fit in memory."""


class MissingPackageError(FreehandReconError):
    """An optional package was asked for and is not installed."""


class ClusterError(FreehandReconError):
    """A Dask cluster cannot be reached, or could not finish a task."""


class Cancelled(FreehandReconError):
    """Raise this from a `progress` callback to stop a job."""

    def __init__(self, message: str = "Cancelled. Nothing was changed.") -> None:
        super().__init__(message)
