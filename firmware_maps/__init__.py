"""Register maps and serial words as data files, and the one codec that reads them.

>>> builtin_map("pe44820").encode(code=146, address=3).bin
'0100100101100'
>>> builtin_map("adar1000").describe(bytes.fromhex("20 14 36"))
'chip=1 write rx_i channel=1: positive=1 magnitude=22'
"""

from firmware_maps.catalogue import builtin_map, builtin_names
from firmware_maps.codec import MapError
from firmware_maps.schema import FirmwareMap

__all__ = ["FirmwareMap", "MapError", "builtin_map", "builtin_names"]
