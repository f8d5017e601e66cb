"""Check the global heaps of an HDF5 file, before the library sees them.

They hold the links from variables to their dimensions, and have no checksum. HDF5 walks each heap
as it opens a file, and never ends if damage leads it to an object of no length. The layout is in
the HDF5 File Format Specification, under "Global Heap".
"""

import struct

_SIGNATURE = b"GCOL\x01\0\0\0"  # with the version, and three reserved bytes
_HEAP = struct.Struct("<8xQ")  # its length, with this header
_OBJECT = struct.Struct("<H6xQ")  # its index, and the length of its data
_FREE_SPACE = 0  # the index of the last object, whose length includes its header
_ALIGNMENT = 8


def heaps_are_whole(content: bytes) -> bool:
    start = content.find(_SIGNATURE)
    while start >= 0:
        if not _is_whole(content, start):
            return False
        start = content.find(_SIGNATURE, start + 1)
    return True


def _is_whole(content: bytes, start: int) -> bool:
    """Whether the objects of the heap at `start` fill it exactly."""
    position = start + _HEAP.size
    if position > len(content):
        return False
    end = start + _HEAP.unpack_from(content, start)[0]
    if end > len(content):
        return False
    while position + _OBJECT.size <= end:  # less room than that is free space with no header
        index, length = _OBJECT.unpack_from(content, position)
        if index == _FREE_SPACE:
            return position + length == end
        padding = -length % _ALIGNMENT
        position += _OBJECT.size + length + padding
    return position <= end
