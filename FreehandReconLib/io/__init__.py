"""Files in and out. SimpleITK and Pillow are imported only when they are needed."""

from .atomic import atomic_write
from .contents import Contents
from .field_files import read_field, write_field
from .plus_config import PlusConfig, read_config
from .preview import write_preview
from .readers import is_sweep, read_sweep
from .recording import Recording, read_recording
from .sweep_writer import write_sweep
from .tensor_nrrd import write_tensor_nrrd
from .transform_graph import Transform, TransformGraph
from .volume_files import read_volume, write_volume

__all__ = [
    "Contents",
    "PlusConfig",
    "Recording",
    "Transform",
    "TransformGraph",
    "atomic_write",
    "is_sweep",
    "read_config",
    "read_field",
    "read_recording",
    "read_sweep",
    "read_volume",
    "write_field",
    "write_preview",
    "write_sweep",
    "write_tensor_nrrd",
    "write_volume",
]
