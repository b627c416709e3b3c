"""Writes PLUS sequences for tests. It shares no code with the readers."""

import gzip
import zlib

import numpy as np

MET_TYPES = {"u1": "UCHAR", "i1": "CHAR", "u2": "USHORT", "i2": "SHORT", "u4": "UINT", "i4": "INT"}
MET_TYPES |= {"u8": "ULONG_LONG", "i8": "LONG_LONG", "f4": "FLOAT", "f8": "DOUBLE"}


def some_frames(count=6, dtype="u1"):
    return np.random.default_rng(0).integers(1, 120, (count, 20, 30)).astype(dtype)


def straight_poses(count=6, pixel_mm=0.5):
    poses = np.tile(np.diag([pixel_mm, pixel_mm, 1.0, 1.0]), (count, 1, 1))
    poses[:, 2, 3] = 0.7 * np.arange(count)
    return poses


def write_sequence(path, frames=None, transforms=None, *, compressed=False, orientation="MFA", fields=None):
    """`fields` are per-frame fields to add or replace, such as {"Seq_Frame0001_ImageStatus": "INVALID"}."""
    frames = some_frames() if frames is None else frames
    transforms = {"ImageToReference": straight_poses(len(frames))} if transforms is None else transforms
    per_frame = {}
    for n in range(len(frames)):
        for name, matrices in transforms.items():
            per_frame[f"Seq_Frame{n:04}_{name}Transform"] = " ".join(map(str, matrices[n].ravel().tolist()))
            per_frame[f"Seq_Frame{n:04}_{name}TransformStatus"] = "OK"
        per_frame[f"Seq_Frame{n:04}_Timestamp"] = n / 10
    per_frame |= fields or {}
    sizes, big = " ".join(map(str, frames.shape[2::-1])), frames.dtype.byteorder == ">"
    data, detached = frames.tobytes(), path.suffix in (".mhd", ".nhdr")
    data_path = path.with_suffix(".zraw" if compressed else ".raw")
    if path.suffix in (".mha", ".mhd"):
        data = zlib.compress(data) if compressed else data
        lines = [
            "ObjectType = Image",
            "NDims = 3",
            f"BinaryDataByteOrderMSB = {big}",
            f"CompressedData = {compressed}",
            f"DimSize = {sizes}   ",
            f"ElementNumberOfChannels = {frames.shape[3] if frames.ndim == 4 else 1}",
            f"ElementType = MET_{MET_TYPES[frames.dtype.str[1:]]}",
            f"UltrasoundImageOrientation = {orientation}",
            *(f"{name} = {value}" for name, value in per_frame.items()),
            f"ElementDataFile = {data_path.name if detached else 'LOCAL'}",
        ]
    else:
        data = gzip.compress(data, mtime=0) if compressed else data
        lines = [
            "NRRD0004",
            "dimension: 3",
            f"type: {({'float32': 'float', 'float64': 'double'}).get(frames.dtype.name, frames.dtype.name)}",
            f"encoding: {'gz' if compressed else 'raw'}",
            f"endian: {'big' if big else 'little'}",
            f"kinds: {'vector ' * (frames.ndim == 4)}domain domain list",
            f"sizes: {f'{frames.shape[3]} ' if frames.ndim == 4 else ''}{sizes}",
            f"ultrasound image orientation:={orientation}",
            *(f"{name}:={value}" for name, value in per_frame.items()),
            f"data file: {data_path.name}" if detached else "",
        ]
    path.write_bytes("\n".join(lines).encode() + b"\n" + (b"" if detached else data))
    if detached:
        data_path.write_bytes(data)
    return path


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
    return path
