"""Files in and out. SimpleITK and Pillow are imported only when they are needed."""

from .atomic import atomic_write
from .plus_config import PlusConfig, read_config
from .preview import write_preview
from .readers import read_sweep
from .recording import Recording, read_recording
from .transform_graph import Transform, TransformGraph
from .volume_files import read_volume, write_volume

__all__ = [
    "PlusConfig",
    "Recording",
    "Transform",
    "TransformGraph",
    "atomic_write",
    "read_config",
    "read_recording",
    "read_sweep",
    "read_volume",
    "write_preview",
    "write_volume",
]
